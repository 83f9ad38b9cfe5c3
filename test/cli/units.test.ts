import { expect, test } from "vitest";
import { parseCount, parseDuration, parseSize } from "../../src/cli/units.js";

test("reads durations as people type them", () => {
  const typed = ["500ms", "10s", "2m", "24h", "1h30m", "1.5 Hours", "7d", "30", "0", "0.1ms"];
  expect(typed.map(parseDuration)).toEqual([
    500, 10_000, 120_000, 86_400_000, 5_400_000, 5_400_000, 604_800_000, 30_000, 0, 1,
  ]);
  for (const text of ["", "-1s", "s", "1x", "1h30", "1e3", "1,5s"])
    expect(() => parseDuration(text), text).toThrow("such as");
});

test("reads sizes and counts", () => {
  expect(["4096", "512k", "256MiB", "1.5 GB", "4Gi", "10B"].map(parseSize)).toEqual([
    4096,
    2 ** 19,
    2 ** 28,
    1.5e9,
    2 ** 32,
    10,
  ]);
  for (const text of ["", "-1", "M", "1X"]) expect(() => parseSize(text), text).toThrow("such as");
  expect(["7", "1,024"].map(parseCount)).toEqual([7, 1024]);
  for (const text of ["0", "1.5", "1,5", "x"]) expect(() => parseCount(text), text).toThrow("whole number");
});
