import fs from "node:fs";
import { expect } from "vitest";
import { refusal } from "../../support/test.js";
import { until } from "../../support/wait.js";
import { draftsIn, fileCalls, MiB, sha256, test, textOf } from "../support.js";

/** Hundreds of passes over a file, which end where they began. */
const slowEdits = Array.from({ length: 1000 }, (_, index) => ({
  oldString: index % 2 ? "b" : "a",
  newString: index % 2 ? "a" : "b",
  replaceAll: true,
}));

test("makes a million replacements", async ({ calls, file }) => {
  const filePath = file("a=1\n".repeat(1e6));
  const reply = await calls.edit(filePath, "1", "22", { replaceAll: true });
  const expected = sha256("a=22\n".repeat(1e6));
  expect([reply.replacements, reply.diff.length, reply.sha256]).toEqual([1e6, 30_000, expected]);
  expect(sha256(fs.readFileSync(filePath))).toBe(expected);
});

test("a small file may grow large, but not without bound", async ({ calls, file }) => {
  const filePath = file("a".repeat(2000));
  await calls.edit(filePath, "a", "b".repeat(1000), { replaceAll: true });
  expect(await refusal(calls.edit(filePath, "b", "c".repeat(1000), { replaceAll: true }))).toMatchObject({
    code: "FAILED_PRECONDITION",
    reason: "FILE_TOO_LARGE",
  });
  expect(fs.statSync(filePath).size).toBe(2e6);
});

test("refuses a file past 256 MiB", async ({ calls, file }) => {
  const filePath = file("a");
  fs.truncateSync(filePath, 256 * MiB + 1);
  expect(await refusal(calls.edit(filePath, "a", "b"))).toMatchObject({
    code: "FAILED_PRECONDITION",
    reason: "FILE_TOO_LARGE",
    message: "File exceeds 256 MiB, the limit for an edit: it has 268435457 bytes",
  });
});

test("smaller edits pass large ones, and cancelling frees the queue", async ({ client, calls, file }) => {
  const controller = new AbortController();
  const large = ["1", "2", "3"].map((name) => file(`${"a".repeat(17 * MiB)}!`, name));
  const slow = large.map((filePath) =>
    client.editFile({ filePath, edits: slowEdits }, { signal: controller.signal }).catch((error) => error.name),
  );
  for (const size of [1, 2 * MiB]) {
    expect((await calls.edit(file(`${"a".repeat(size)}!`), "!", "?")).modified).toBe(true);
  }
  controller.abort();
  expect(await Promise.all(slow)).toEqual(Array(3).fill("AbortError"));
  for (const filePath of large) expect((await calls.edit(filePath, "a!", "?")).modified).toBe(true);
});

test("gives way to another program that changes the file meanwhile", async ({ calls, file, dir }) => {
  const filePath = file(`${"a".repeat(2 * MiB)}!`);
  let appended = 0;
  const writer = setInterval(() => fs.appendFileSync(filePath, `${++appended}\n`), 1);
  const failure = await refusal(calls.edit(filePath, "!", "?")).finally(() => clearInterval(writer));
  expect(failure).toMatchObject({ code: "ABORTED", reason: "FILE_CHANGED" });
  expect(textOf(filePath).slice(2 * MiB)).toBe(`!${Array.from({ length: appended }, (_, n) => `${n + 1}\n`).join("")}`);
  expect(draftsIn(dir)).toEqual([]);
});

test("a killed server leaves a whole file, and the next removes its draft", async ({ newServer, file, dir }) => {
  const filler = "x".repeat(MiB - 10);
  const filePath = file(`<0>${filler}`);
  for (let round = 0; round < 4; round++) {
    const server = await newServer();
    const { edit } = fileCalls(server.client);
    const known = draftsIn(dir);
    let count = Number(/\d+/.exec(textOf(filePath)));
    const editing = (async () => {
      for (; ; count++) await edit(filePath, `<${count}>`, `<${count + 1}>`);
    })().catch((error) => error.message);
    await until("a draft", () => draftsIn(dir).some((name) => !known.includes(name)));
    await server.stop("SIGKILL");
    expect(await editing).toMatch(/UNAVAILABLE|CANCELLED|shut down/);
    expect([sha256(`<${count}>${filler}`), sha256(`<${count + 1}>${filler}`)]).toContain(sha256(textOf(filePath)));
  }
  await fileCalls((await newServer()).client).edit(filePath, "<", "[");
  await until("the drafts to go", () => draftsIn(dir).length === 0);
});

test.runIf(process.platform === "linux")(
  "an idle server does not hold on to an edited file",
  async ({ newServer, file }) => {
    const server = await newServer();
    const resident = () => Number(/VmRSS:\s+(\d+)/.exec(textOf(`/proc/${server.pid}/status`))?.[1]) * 1024;
    const atFirst = resident();
    await fileCalls(server.client).edit(file(`${"a".repeat(96 * MiB)}!`), "!", "?", { dryRun: true });
    await until("the memory to be freed", () => resident() < atFirst + 64 * MiB);
  },
);
