import fs from "node:fs";
import iconv from "iconv-lite";
import { describe, expect } from "vitest";
import { refusal } from "../../support/test.js";
import { latin1, test, textOf } from "../support.js";

const mismatch = (words: string) => ({
  code: "FAILED_PRECONDITION",
  reason: "ENCODING_MISMATCH",
  message: expect.stringContaining(words),
});

const DOCUMENTS = {
  INI: ["[user]\nname=José\ncity=Köln\n", "José\ncity=Köln", "Zoë\nage=3\ncity=Köln"],
  JSON: ['{\n  "name": "José"\n}\n', '"José"\n}', '"Zoë",\n  "age": 3\n}'],
  YAML: ["user:\n  name: José\n", "user:\n  name: José", "user:\n  age: 3\n  name: Zoë"],
  CSV: ["name;price\nJosé;1,50 €\n", "José;1,50 €\n", "José;2,00 €\nZoë;3,00 €\n"],
} as const;

describe.for(Object.entries(DOCUMENTS))("%s with CRLF", ([, [text, oldString, newString]]) => {
  const crlf = (lines: string) => lines.replaceAll("\n", "\r\n");
  const edited = text.replace(oldString, newString);

  test("is detected in each form of Unicode, with or without a mark", async ({ calls, file }) => {
    for (const encoding of ["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be"]) {
      for (const addBOM of [true, false]) {
        const filePath = file(iconv.encode(crlf(text), encoding, { addBOM }));
        expect((await calls.edit(filePath, oldString, newString)).notes).toEqual([expect.stringContaining("CRLF")]);
        expect(fs.readFileSync(filePath)).toEqual(iconv.encode(crlf(edited), encoding, { addBOM }));
        expect((await calls.read(filePath)).text).toBe(crlf(edited));
      }
    }
  });

  test("in a code page is refused until that is named", async ({ calls, file }) => {
    const filePath = file(iconv.encode(crlf(text), "windows-1252"));
    expect(await refusal(calls.edit(filePath, oldString, newString))).toMatchObject(mismatch("Set encoding"));
    expect(await refusal(calls.read(filePath))).toMatchObject(mismatch("line 2 is not valid UTF-8. Set encoding"));
    await calls.edit(filePath, oldString, newString, { encoding: "windows-1252" });
    expect(fs.readFileSync(filePath)).toEqual(iconv.encode(crlf(edited), "windows-1252"));
    expect((await calls.read(filePath, { encoding: "windows-1252" })).text).toBe(crlf(edited));
  });
});

test.for([
  ["mixed line ends", "a\r\nb\n", "a", "x\ny", {}, "x\ny\r\nb\n"],
  ["no line ends", "a", "a", "x\ny", {}, "x\ny"],
  ["a CR in a string", "a\r\nb\r\n", "a\r\n", "x\n", {}, "x\nb\r\n"],
  ["literal_line_ends", "a\r\n", "a", "x\ny", { literalLineEnds: true }, "x\ny\r\n"],
] as const)("LF is literal with %s", async ([, before, oldString, newString, more, after], { calls, file }) => {
  const filePath = file(before);
  expect((await calls.edit(filePath, oldString, newString, more)).notes).toEqual([]);
  expect(textOf(filePath)).toBe(after);
});

test("detects UTF-16 without a mark in other scripts", async ({ calls, file }) => {
  for (const text of ["Привет, мир", "一つの設定\n", "ポート=8080\r\n名前=山田\r\n", "a=中\n", "a"]) {
    for (const encoding of ["utf-16le", "utf-16be"]) {
      expect((await calls.read(file(iconv.encode(text, encoding)))).text).toBe(text);
    }
  }
});

test("NUL bytes alone do not make UTF-16", async ({ calls, file }) => {
  for (const text of ["a\0b", "a\0b\n", "./a\0./b c\0./d\0", "head\0\0\0\0tail", "key=1\n\0\0"]) {
    expect((await calls.read(file(text))).text).toBe(text);
  }
});

test("knows encodings by their usual names", async ({ calls, file }) => {
  for (const encoding of ["CP1252", "Windows-1252", "latin1", "ISO_8859-1", "Latin-9", "iso-8859-15"]) {
    expect((await calls.read(file(latin1("\xe9")), { encoding })).text).toBe("é");
  }
  for (const encoding of ["Shift-JIS", "SJIS", "cp932", "windows-31j"]) {
    expect((await calls.read(file(latin1("\x95\x5c")), { encoding })).text).toBe("表");
  }
  for (const encoding of ["UTF8", "utf-8-sig"])
    expect((await calls.read(file("\ufeffé"), { encoding })).text).toBe("é");
  expect((await calls.read(file(latin1("\xfe\xff\0a")), { encoding: "UTF-16" })).text).toBe("a");
});

test("a match that may be half of a character needs the encoding", async ({ calls, file }) => {
  const filePath = file(iconv.encode("n=1\n表\\\n", "shift_jis"));
  const all = { replaceAll: true };
  expect(await refusal(calls.edit(filePath, "\\", "/", all))).toMatchObject(mismatch("line 2 may begin inside"));
  await calls.edit(filePath, "n=1", "n=2");
  await calls.edit(filePath, "\\", "/", { encoding: "shift_jis" });
  expect(fs.readFileSync(filePath)).toEqual(iconv.encode("n=2\n表/\n", "shift_jis"));
});

test("refuses a string that the encoding cannot hold", async ({ calls, file }) => {
  for (const [character, code] of [
    ["日", "65E5"],
    ["\ufffd", "FFFD"],
  ]) {
    const failure = await refusal(calls.edit(file("a"), "a", `é${character}`, { encoding: "windows-1252" }));
    expect(failure).toMatchObject(mismatch(`windows-1252 cannot hold "${character}" (U+${code}) in the new string`));
  }
});

test("doubts a named encoding that the file contradicts", async ({ calls, file }) => {
  const edit = (content: string, encoding: string) => calls.edit(file(content), "a", "é", { encoding });
  expect(await refusal(edit("\ufeffa", "latin1"))).toMatchObject(mismatch("byte-order mark of UTF-8"));
  expect(await refusal(edit("aa", "utf-16"))).toMatchObject(mismatch("Set encoding to UTF-16LE or UTF-16BE"));
  expect((await edit("aü", "latin1")).notes).toEqual(["The file was edited as latin1, though it looks like UTF-8"]);
});
