import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { expect } from "vitest";
import { isInstalled, isWindows, latin1, test, textOf } from "../support.js";

const numbered = (count: number) => Array.from({ length: count }, (_, index) => `line ${index + 1}\n`).join("");
const hunksOf = (diff: string) => diff.slice(diff.indexOf("@@"));

test("shows only the lines that differ, with three of context", async ({ calls, file }) => {
  const { diff } = await calls.edit(file(numbered(30)), "line 9\nline 10\nline 11\n", "nine\nline 10\n");
  expect(hunksOf(diff)).toBe(
    "@@ -6,9 +6,8 @@\n line 6\n line 7\n line 8\n-line 9\n+nine\n line 10\n-line 11\n line 12\n line 13\n line 14\n",
  );
});

test("a small change within a long string is a small diff", async ({ calls, file }) => {
  const text = numbered(50_000);
  const { diff } = await calls.edit(file(text), text, text.replace("line 25000\n", "middle\n"));
  expect(hunksOf(diff)).toMatch(/^@@ -24997,7 \+24997,7 @@\n( .*\n){3}-line 25000\n\+middle\n( .*\n){3}$/);
});

test.skipIf(isWindows || !isInstalled("patch")).for([
  ["several hunks", numbered(100), "5\n", "5\nmore\n"],
  ["no final line end", "a\nb", "b", "c"],
  ["a final line end added", "a\nb", "b", "b\n"],
  ["lines joined", "a\nb\nc\n", "\n", ""],
  ["CRLF", "a\r\nb\r\nc\r\n", "a\nb", "x"],
  ["a byte-order mark", "\ufeffa\né\n", "a", "b"],
  ["lines that look like a diff", "-- a\n++ b\n@@ c\n\\ d\n", " ", "  "],
] as const)("patch applies it: %s", async ([, before, oldString, newString], { calls, file }) => {
  const filePath = file(before, "a name.txt");
  const { diff } = await calls.edit(filePath, oldString, newString, { replaceAll: true });
  const after = textOf(filePath);
  fs.writeFileSync(filePath, before);
  execFileSync("patch", ["--force", "--fuzz=0", "-d", "/", "-p1"], { input: diff });
  expect(textOf(filePath)).toBe(after);
});

test("is cut off between characters, with a note", async ({ calls, file }) => {
  for (const pad of ["", "."]) {
    const { diff, notes } = await calls.edit(file(`a${pad}${"🌍".repeat(40_000)}`), "a", "b");
    expect([29_999, 30_000]).toContain(diff.length);
    expect([diff.endsWith("🌍"), notes]).toEqual([true, ["The diff is cut off after 30,000 characters"]]);
  }
});

test("says when it cannot show the file's bytes", async ({ calls, file }) => {
  const { diff, notes } = await calls.edit(file(latin1("Gr\xfc\nn=1\n")), "1", "2");
  expect(hunksOf(diff)).toBe("@@ -1,2 +1,2 @@\n Gr\ufffd\n-n=1\n+n=2\n");
  expect(notes).toEqual([expect.stringContaining("U+FFFD")]);
});
