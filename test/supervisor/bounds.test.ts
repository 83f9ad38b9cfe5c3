import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { expect } from "vitest";
import { follow, gate, MiB, numbers, shellWhere, shows, start } from "../support/shells.js";
import { refusal, test } from "../support/test.js";
import { until } from "../support/wait.js";

test("--max-shells counts shells with live processes, and spares a retry", async ({ newServer }) => {
  const { client } = await newServer({ args: ["--max-shells", "2"] });
  await client.runCommand({ command: "true", shellId: "ended" });
  const { shellId } = await client.runCommand({ command: "sleep 60 &" });
  await start(client, "sleep 60", { shellId: "named" });
  expect(await refusal(client.runCommand({ command: "true" }))).toMatchObject({
    code: "RESOURCE_EXHAUSTED",
    reason: "TOO_MANY_SHELLS",
  });
  expect(await start(client, "sleep 60", { shellId: "named" })).toBe("named");
  await client.kill({ shellId });
  expect((await client.runCommand({ command: "true" })).exitCode).toBe(0);
  await client.kill({ shellId: "named" });
});

test("a shell expires only after its last process has gone", async ({ newServer }) => {
  const { client, stateDir } = await newServer({ args: ["--retention", "200ms"] });
  await client.runCommand({ command: "sleep 60 &", shellId: "alive" });
  await client.runCommand({ command: "echo over", shellId: "over" });
  await until("it to expire", () => fs.readdirSync(`${stateDir}/shells`).length === 1);
  expect((await client.listShells({})).shells.map(({ shellId }) => shellId)).toEqual(["alive"]);
  await client.kill({ shellId: "alive" });
});

test("past --max-state-bytes the oldest ended shells lose their logs, but nothing else", async ({ newServer }) => {
  const args = ["--max-state-bytes", "5MiB"];
  const first = await newServer({ args });
  const request = (shellId: string) => ({ command: "head -c 2097152 /dev/zero; exit 4", shellId });
  for (const shellId of ["a", "b", "c", "d"]) await first.client.runCommand(request(shellId));
  await until("the logs to go", () => fs.readdirSync(`${first.stateDir}/shells/b`).length === 1);
  await first.stop();
  const { client } = await newServer({ args, stateDir: first.stateDir });
  expect(await follow(client, "a")).toMatchObject({ stdout: "", dropped: 2 * MiB, info: { exitCode: 4 } });
  expect(await client.runCommand(request("b"))).toMatchObject({
    stdout: "\n[... 2097152 bytes left out ...]\n",
    truncated: true,
  });
  expect((await follow(client, "c")).dropped).toBe(0);

  const shellId = await start(client, "head -c 6291456 /dev/zero; sleep 60");
  await shellWhere(client, shellId, ({ totalOutputBytes }) => totalOutputBytes === 6 * MiB);
  expect(await refusal(client.runCommand({ command: "true" }))).toMatchObject({
    code: "RESOURCE_EXHAUSTED",
    message: expect.stringContaining("--max-state-bytes"),
  });
  await client.kill({ shellId });
  expect((await client.runCommand({ command: "true" })).exitCode).toBe(0);
});

test("on a full disk commands go on, the loss shows as a gap, and the exit code is kept", async ({
  newServer,
  dir,
  skip,
}) => {
  const disk = `${dir}/disk`;
  fs.mkdirSync(disk);
  skip(spawnSync("mount", ["-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]).status !== 0, "cannot mount");
  try {
    const stateDir = `${disk}/state`;
    const first = await newServer({ stateDir });
    const [full, freed, last] = [gate(dir, "full"), gate(dir, "freed"), gate(dir, "last")];
    const shellId = await start(
      first.client,
      `echo first; ${full.wait}; seq 100000; ${freed.wait}; echo again; ${last.wait}; seq 100000 >&2; exit 9`,
    );
    const fill = () => expect(() => fs.writeFileSync(`${disk}/filler`, Buffer.alloc(MiB))).toThrow("ENOSPC");
    await shows(first.client, shellId, /first/);
    fill();
    full.open();
    const size = 6 + numbers(100_000).length;
    await shellWhere(first.client, shellId, ({ totalOutputBytes }) => totalOutputBytes === size);
    expect(await refusal(first.client.runCommand({ command: "true" }))).toMatchObject({
      code: "RESOURCE_EXHAUSTED",
      message: "Command execution failed: cannot write to the state directory: no space left on device (ENOSPC)",
    });
    fs.rmSync(`${disk}/filler`);
    freed.open();
    await shellWhere(first.client, shellId, ({ totalOutputBytes }) => totalOutputBytes > size);
    fill();
    last.open();
    await shellWhere(first.client, shellId, ({ ended }) => ended);
    await first.stop("SIGKILL");

    const second = await newServer({ stateDir });
    const { stdout, stderr, dropped, info } = await follow(second.client, shellId);
    expect([stdout.slice(0, 8), stdout.slice(-6), stderr, info.exitCode]).toEqual(["first\n1\n", "again\n", "", 9]);
    expect(stdout.length + dropped).toBe(2 * size);
    expect((await second.client.kill({ shellId })).success).toBe(true);
    await second.stop();
  } finally {
    spawnSync("umount", ["--lazy", disk]);
  }
});
