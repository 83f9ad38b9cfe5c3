import fs from "node:fs";
import { ServerError, Status } from "nice-grpc";
import { describe, expect } from "vitest";
import { gate, proxyTo, sameAs } from "../../sdk/fixtures.js";
import { sleeper } from "../../support/processes.js";
import { test } from "../../support/test.js";
import { until } from "../../support/wait.js";
import { shellkeep, start } from "./fixtures.js";

describe("connecting", () => {
  test("with no server says how to start one", async ({ dir }) => {
    const nowhere = { address: `unix://${dir}/none`, token: "t" };
    const stderr = expect.stringMatching(/Cannot reach a server at unix:\S+ connect ENOENT \S+\n.*shellkeep serve/);
    expect(await shellkeep(nowhere, "ls")).toMatchObject({ code: 1, stderr });
    expect(await shellkeep(nowhere, "run", "true")).toMatchObject({ code: 125, stderr });
  });

  test("takes the token from a file before the variable", async ({ server, dir }) => {
    const wrong = { ...server, token: "wrong" };
    expect(await shellkeep(wrong, "info")).toMatchObject({ code: 1, stderr: expect.stringMatching(/--token-file/) });
    fs.writeFileSync(`${dir}/token`, `${server.token}\r\n`);
    const { stdout } = await shellkeep(wrong, "info", "--json", "--token-file", `${dir}/token`);
    expect(JSON.parse(stdout)).toMatchObject({ shells: expect.arrayContaining(["SHELL_KIND_SH"]) });
  });
});

describe("logs", () => {
  test("prints what there is, and with -f the rest", async ({ server, client, dir }) => {
    const middle = gate(dir);
    const command = `echo a1; echo b1; echo a2 >&2; printf a3; ${middle.command}; echo; echo a4; exit 3`;
    const { shellId } = await client.runCommand({ command, runInBackground: true });
    await until("the output", async () => (await client.getShell({ shellId })).info?.totalOutputBytes === 8);
    const logs = (...args: string[]) => start(server, "logs", shellId, ...args);
    expect(await logs().done).toEqual({ code: 0, stdout: "a1\nb1\na3", stderr: "a2\n" });
    expect(await logs("--filter", "^a").done).toEqual({ code: 0, stdout: "a1\na3", stderr: "a2\n" });
    const [all, filtered] = [logs("-f"), logs("-f", "--filter", "^a")];
    await Promise.all([all.printed("a1"), filtered.printed("a1")]);
    middle.open();
    expect(await all.done).toEqual({ code: 0, stdout: "a1\nb1\na3\na4\n", stderr: "a2\n" });
    expect(await filtered.done).toEqual({ code: 0, stdout: "a1\na3\na4\n", stderr: "a2\n" });
    expect((await client.getNewOutput({ shellId })).newStdout).toBe("a1\nb1\na3\na4\n");
  });

  test("of a silent shell returns, and a bad filter is refused", async ({ server, client }) => {
    const { shellId } = await client.runCommand({ command: "sleep 30", runInBackground: true });
    expect(await shellkeep(server, "logs", shellId)).toEqual({ code: 0, stdout: "", stderr: "" });
    const { code, stderr } = await shellkeep(server, "logs", "--filter", "(", shellId);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Invalid filter regex/)]);
  });

  test.for([[[]], [["--filter", "^1"]]])("%j reports a gap", async ([args = []], { server, client }) => {
    const { shellId } = await client.runCommand({ command: "seq 3000000", limits: { maxLogBytes: 2 ** 20 } });
    const { code, stderr } = await shellkeep(server, "logs", shellId, ...args);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Gap in the output/)]);
  });

  test("--json keeps a character whole that arrives in two parts", async ({ server, client, dir }) => {
    const middle = gate(dir);
    const command = `printf 'x\\303'; ${middle.command}; printf '\\251'`;
    const { shellId } = await client.runCommand({ command, runInBackground: true });
    const cli = start(server, "logs", "-f", "--json", shellId);
    await cli.printed('"x"');
    middle.open();
    const lines = (await cli.done).stdout.trim().split("\n");
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { output: { text: "x" } },
      { output: { text: "é" } },
      { ended: { status: "SHELL_STATUS_COMPLETED", exitCode: 0, timedOut: false } },
    ]);
  });
});

describe("ls and info", () => {
  test("let no control character through", async ({ server, client }) => {
    const hostile = "\x1b]0;title\x07\x9b2J\r\u202e";
    const labels = { status: hostile };
    await client.runCommand({ shellId: "hostile", command: `#${hostile}\ntrue`, description: hostile, labels });
    for (const args of [["ls"], ["info", "hostile"], ["ls", "--json"], ["info", `none${hostile}`]]) {
      const { stdout, stderr } = await shellkeep(server, ...args);
      expect(stdout + stderr).toContain("title");
      expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
    }
    expect(JSON.parse((await shellkeep(server, "info", "--json", "hostile")).stdout).labels).toEqual(labels);
  });

  test("ls reads every page, and filters", async ({ server, client }) => {
    const ids = Array.from({ length: 105 }, (_, i) => `page-${i}`);
    for (const shellId of ids)
      await client.runCommand({ shellId, command: `exit $((${shellId.slice(5)} == 7))`, labels: { a: "b=c" } });
    expect((await shellkeep(server, "ls", "-q", "-l", "a=b=c")).stdout.trim().split("\n").sort()).toEqual(ids.sort());
    const { stdout } = await shellkeep(server, "ls", "-l", "a=b=c", "--status", "FAILED,lost");
    expect(stdout).toMatch(/^ID +STATUS +EXIT +STARTED +DURATION +COMMAND\npage-7 +failed +1 .*\n$/);
  });
});

describe("wait, signal, kill and rm", () => {
  test("wait exits as the command did, or 124 when it gives up", async ({ server, client }) => {
    const sleep = sleeper();
    const { shellId } = await client.runCommand({ command: sleep.command, runInBackground: true });
    expect((await shellkeep(server, "wait", "--timeout", "100ms", shellId)).code).toBe(124);
    expect((await shellkeep(server, "signal", shellId, "-1")).code).toBe(0);
    expect((await shellkeep(server, "wait", shellId)).code).toBe(129);
    expect((await shellkeep(server, "signal", shellId, "hup")).code).toBe(1);
    expect((await shellkeep(server, "wait", "none")).code).toBe(125);
  });

  test("logs -f --filter goes on through a restart", async ({ newServer, dir, needs }) => {
    needs("survivesRestart");
    const server = await newServer();
    const middle = gate(dir);
    const command = `echo a1; ${middle.command}; echo b; echo a2`;
    const { shellId } = await server.client.runCommand({ command, runInBackground: true });
    const cli = start(server, "logs", "-f", "--filter", "a", shellId);
    await cli.printed("a1");
    await server.stop("SIGKILL");
    middle.open();
    await newServer(sameAs(server));
    expect(await cli.done).toEqual({ code: 0, stdout: "a1\na2\n", stderr: "" });
  });

  test("wait keeps to its timeout while the server is away", async ({ server }) => {
    const proxy = await proxyTo(server, {
      getShell: () => Promise.reject(new ServerError(Status.UNAVAILABLE, "away")),
    });
    const { code, stderr } = await shellkeep(proxy, "wait", "--timeout", "200ms", "--retry-for", "1h", "any");
    expect([code, stderr]).toEqual([125, "shellkeep: The server was away when the 200ms ran out\n"]);
  });

  test("kill keeps the shell, and rm removes all that it can", async ({ server, client }) => {
    const sleep = sleeper();
    await client.runCommand({ shellId: "doomed", command: `echo words; ${sleep.command}`, runInBackground: true });
    await sleep.started();
    expect((await shellkeep(server, "kill", "--grace", "0", "doomed")).stdout).toBe("Shell doomed was killed\n");
    expect(sleep.pids()).toEqual([]);
    expect((await shellkeep(server, "logs", "doomed")).stdout).toBe("words\n");
    expect(await shellkeep(server, "rm", "none", "doomed")).toEqual({
      code: 1,
      stdout: "Shell doomed was removed\n",
      stderr: "shellkeep: No background shell found with ID: none\n",
    });
    expect((await shellkeep(server, "logs", "doomed")).code).toBe(1);
  });
});
