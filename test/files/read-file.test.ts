import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { expect } from "vitest";
import { refusal } from "../support/test.js";
import { until } from "../support/wait.js";
import { latin1, MiB, modeOf, sha256, test } from "./support.js";

const isLinux = process.platform === "linux";

test("sends exact bytes past a message's size, then the summary", async ({ calls, file }) => {
  const bytes = randomBytes(9 * MiB + 1);
  const filePath = file(bytes);
  const { data, summary } = await calls.read(filePath, { raw: true });
  expect(data.equals(bytes)).toBe(true);
  expect(summary).toMatchObject({ sizeBytes: bytes.length, sha256: sha256(bytes), mode: modeOf(filePath) });
});

test("text loses only its first mark, and the summary is of the bytes", async ({ calls, file }) => {
  const text = "\ufeff🌍\r\n€".repeat(500_000);
  const read = await calls.read(file(`\ufeff${text}`));
  expect([sha256(read.text), read.summary?.sha256]).toEqual([sha256(text), sha256(`\ufeff${text}`)]);
});

test("an empty file has only a summary", async ({ calls, file }) => {
  expect(await calls.read(file(""))).toMatchObject({ text: "", summary: { sizeBytes: 0, sha256: sha256("") } });
});

test("refuses invalid text before sending any", async ({ client, file }) => {
  const filePath = file(latin1(`${"line\n".repeat(200_000)}Gr\xfc\xdfe\n`));
  const first = client.readFile({ filePath })[Symbol.asyncIterator]().next();
  expect(await refusal(first)).toMatchObject({
    code: "FAILED_PRECONDITION",
    reason: "ENCODING_MISMATCH",
    message: expect.stringContaining("encoding is unknown: line 200001 is not valid UTF-8"),
  });
});

test.for([
  ["a\xc3", "utf-8"],
  ["\xff\xfea\0b", ""],
  ["\xff\xfe\0\xd8a\0", ""],
  ["a\x81", "windows-1252"],
  ["a\x95", "shift_jis"],
] as const)("never sends U+FFFD for %j", async ([bytes, encoding], { calls, file }) => {
  expect(await refusal(calls.read(file(latin1(bytes)), { encoding }))).toMatchObject({ reason: "ENCODING_MISMATCH" });
});

test("refuses bad requests", async ({ calls, file }) => {
  const filePath = file("a");
  expect(await refusal(calls.read("a"))).toMatchObject({ message: "File path must be absolute" });
  expect(await refusal(calls.read(`${filePath}2`))).toMatchObject({ message: `File not found: ${filePath}2` });
  const both = calls.read(filePath, { raw: true, encoding: "utf-8" });
  expect(await refusal(both)).toMatchObject({ code: "INVALID_ARGUMENT", metadata: { field: "encoding" } });
});

test.runIf(isLinux)("reads a file that claims to be empty", async ({ calls }) => {
  const text = fs.readFileSync("/proc/version", "utf8");
  expect(await calls.read("/proc/version")).toMatchObject({ text, summary: { sizeBytes: text.length } });
  const dry = await calls.edit("/proc/version", "Linux version", "It is", { dryRun: true });
  expect(dry.sha256).toBe(sha256(text.replace("Linux version", "It is")));
});

test.runIf(isLinux)("closes the file when the reader leaves", async ({ server, file }) => {
  const filePath = file("");
  fs.truncateSync(filePath, 200 * MiB);
  const descriptors = `/proc/${server.pid}/fd`;
  const { ino } = fs.statSync(filePath);
  const isOpen = () =>
    fs
      .readdirSync(descriptors)
      .some((fd) => fs.statSync(`${descriptors}/${fd}`, { throwIfNoEntry: false })?.ino === ino);
  for await (const _message of server.client.readFile({ filePath, raw: true })) {
    expect(isOpen()).toBe(true);
    break;
  }
  await until("the file to be closed", () => !isOpen());
});
