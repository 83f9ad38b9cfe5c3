import fc from "fast-check";
import { expect, test } from "vitest";
import { Search } from "../../../src/files/edit/search.js";

function found(needle: string, pieces: string[]): number[] {
  const search = new Search(Buffer.from(needle));
  const positions: number[] = [];
  for (const piece of pieces) search.feed(Buffer.from(piece), (position) => positions.push(position));
  return positions;
}

test("finds every occurrence once, however the bytes are split", () => {
  const runs = fc.constantFrom("a", "b", "ab", "a".repeat(40), "ab".repeat(35), "c".repeat(30));
  const text = (maxLength: number) => fc.string({ unit: runs, minLength: 1, maxLength });
  const property = fc.property(text(3), fc.array(text(12)), (needle, pieces) => {
    const whole = pieces.join("");
    const expected = [...whole].flatMap((_, at) => (whole.startsWith(needle, at) ? [at] : []));
    expect(found(needle, pieces)).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("finishes on input that makes a plain search quadratic", () => {
  const needle = `${"a".repeat(100)}b${"a".repeat(500_000)}`;
  expect(found(needle, ["a".repeat(4_000_000) + needle])).toEqual([4_000_000]);
});
