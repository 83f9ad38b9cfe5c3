import { spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import { createClient } from "nice-grpc";
import { HealthDefinition } from "nice-grpc-server-health";
import { expect } from "vitest";
import { sleeper } from "../support/processes.js";
import { bin } from "../support/server.js";
import { follow, gate, StopReason, shows, start } from "../support/shells.js";
import { refusal, test } from "../support/test.js";
import { until } from "../support/wait.js";

function serve(args: string[], env: NodeJS.ProcessEnv = {}) {
  return spawnSync(process.execPath, [bin, "serve", ...args], {
    encoding: "utf8",
    env: { ...process.env, ...env },
    timeout: 30_000,
  });
}

test("every flag has a variable and a line in --help", () => {
  const help = serve(["--help"]).stdout;
  const flags = [...help.matchAll(/^ {2}--([a-z-]+)/gm)].map(([, name = ""]) => name);
  expect(flags).toEqual(expect.arrayContaining(["listen", "state-dir", "max-processes"]));
  for (const name of flags) expect(help).toContain(`SHELLKEEP_${name.toUpperCase().replaceAll("-", "_")}`);
});

test("what prevents a start is one clear line and a failure", ({ server, dir }) => {
  fs.writeFileSync(`${dir}/file`, "");
  for (const name of ["newer", "foreign/scratch"]) fs.mkdirSync(`${dir}/${name}`, { recursive: true });
  fs.writeFileSync(`${dir}/newer/format`, "2\n");
  const cases: [NodeJS.ProcessEnv, string][] = [
    [{ SHELLKEEP_LISTEN: server.address }, `cannot listen on ${server.address}: address already in use`],
    [{ SHELLKEEP_LISTEN: "50051" }, "HOST:PORT"],
    [{ SHELLKEEP_STATE_DIR: server.stateDir }, `${server.stateDir}: another shellkeep server is using it`],
    [{ SHELLKEEP_STATE_DIR: `${dir}/file/below` }, `cannot use the state directory ${dir}/file/below`],
    [{ SHELLKEEP_STATE_DIR: `${dir}/newer` }, 'format "2" is newer than version 1'],
    [{ SHELLKEEP_STATE_DIR: `${dir}/foreign` }, "may belong to something else"],
    [{ SHELLKEEP_RETENTION: "soon" }, "SHELLKEEP_RETENTION"],
    [{ SHELLKEEP_CGROUP: dir }, "cgroup"],
  ];
  for (const [env, text] of cases) {
    const { status, stdout, stderr } = serve([], {
      SHELLKEEP_LISTEN: "127.0.0.1:0",
      SHELLKEEP_STATE_DIR: `${dir}/state`,
      SHELLKEEP_LOG_LEVEL: "error",
      ...env,
    });
    expect([status, stdout, stderr.split("\n")]).toEqual([1, "", [expect.stringContaining(text), ""]]);
  }
});

test("of servers that start together on one directory, at most one serves", async ({ newServer, dir }) => {
  const results = await Promise.allSettled([1, 2, 3].map(() => newServer({ stateDir: `${dir}/state` })));
  expect(results.filter(({ status }) => status === "fulfilled")).toHaveLength(1);
});

test("the state is private, and the token is kept and never shown", async ({ newServer, dir }) => {
  const stateDir = `${dir}/it's here`;
  const first = await newServer({ stateDir });
  await first.client.runCommand({ command: "echo out; echo err >&2", shellId: "kept", env: { A: "env-value" } });
  for (const name of ["", ...fs.readdirSync(stateDir, { recursive: true, encoding: "utf8" })]) {
    expect([name, fs.statSync(`${stateDir}/${name}`).mode & 0o077]).toEqual([name, 0]);
  }
  await first.stop();
  expect(JSON.stringify(first.output)).not.toMatch(new RegExp(`${first.token}|env-value`));
  expect((await newServer({ stateDir })).token).toBe(first.token);
});

test("a stop refuses new calls, lets running ones finish, and ends streams so that they resume", async ({
  newServer,
  dir,
  needs,
}) => {
  needs("survivesRestart");
  const [server, quick, slow] = [await newServer(), gate(dir), sleeper()];
  const { client } = server;
  const finishing = client.runCommand({ command: `echo up; ${quick.wait}; echo done`, shellId: "quick" });
  const cut = refusal(client.runCommand({ command: slow.command }));
  await Promise.all([slow.started(), until("its start", () => shows(client, "quick", /up/).catch(() => false))]);
  const stream = client.streamOutput({ shellId: "quick" })[Symbol.asyncIterator]();
  await stream.next();
  const stopped = server.stop("SIGTERM");
  expect(await refusal(stream.next())).toMatchObject({ code: "UNAVAILABLE", reason: "SERVER_STOPPING" });
  expect((await refusal(client.runCommand({ command: "true" }))).code).toBe("UNAVAILABLE");
  const NOT_SERVING = 2;
  expect((await createClient(HealthDefinition, server.channel).check({ service: "" })).status).toBe(NOT_SERVING);
  quick.open();
  expect((await finishing).stdout).toBe("up\ndone\n");
  expect([(await cut).code, await stopped, slow.pids().length]).toEqual(["UNAVAILABLE", 0, 1]);
  expect(server.log().at(-1)).toMatchObject({ running: 1, msg: "stopped, with 1 shell still running" });
});

test("--on-stop kill stops the shells, and their streams see it", async ({ newServer }) => {
  const [server, child] = [await newServer({ args: ["--on-stop", "kill"] }), sleeper()];
  const following = follow(server.client, await start(server.client, child.command));
  await child.started();
  await server.client.getServerInfo({});
  const stopped = server.stop("SIGINT");
  expect((await following).info.stopReason).toBe(StopReason.SERVER_SHUTDOWN);
  expect([await stopped, child.pids(), server.log().at(-1)?.running]).toEqual([0, [], 0]);
});

test("SIGTERM to npm start stops the server", async ({ dir }) => {
  const npm = spawn("npm", ["start", "--", "--listen", "127.0.0.1:0", "--state-dir", `${dir}/state`], {
    detached: true,
    stdio: ["ignore", "ignore", "pipe"],
  });
  let [log, isClosed] = ["", false];
  npm.stderr.on("data", (data) => (log += data)).on("close", () => (isClosed = true));
  try {
    await until("it serves", () => log.includes('"serving"'));
    npm.kill("SIGTERM");
    await until("it has exited", () => isClosed);
    expect(log).toContain("stopped, with 0 shells still running");
  } finally {
    if (!isClosed) process.kill(-(npm.pid as number), "SIGKILL");
  }
});
