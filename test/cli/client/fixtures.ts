import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { onTestFinished } from "vitest";
import type { Endpoint } from "../../sdk/fixtures.js";
import { bin, type TestServer } from "../../support/server.js";
import { until } from "../../support/wait.js";

const variablesFor = ({ address, token }: Endpoint) => ({ SHELLKEEP_ADDRESS: address, SHELLKEEP_TOKEN: token });

/** Starts a program that finds the server through its environment. Its input is a pipe that stays open. */
export function launch(server: Endpoint, program: string, args: string[], { cwd = process.cwd(), env = {} } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("SHELLKEEP_"));
  const child = spawn(program, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), ...variablesFor(server), ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  child.stdin.on("error", () => {});
  const chunks = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  for (const name of ["stdout", "stderr"] as const) child[name].on("data", (chunk) => chunks[name].push(chunk));
  const text = (name: "stdout" | "stderr") => Buffer.concat(chunks[name]).toString();
  return {
    child,
    printed: (expected: string) => until(`"${expected}"`, () => (text("stdout") + text("stderr")).includes(expected)),
    bytes: () => Buffer.concat(chunks.stdout),
    done: once(child, "close").then(([code]) => ({ code, stdout: text("stdout"), stderr: text("stderr") })),
  };
}

export const start = (server: Endpoint, ...args: string[]) => launch(server, process.execPath, [bin, ...args]);
export const shellkeep = (server: Endpoint, ...args: string[]) => start(server, ...args).done;

/** A PATH on which `shellkeep` is this checkout's. */
function pathWithCli(dir: string): string {
  fs.mkdirSync(`${dir}/.bin`, { recursive: true });
  fs.writeFileSync(`${dir}/.bin/shellkeep`, `#!/bin/sh\nexec '${process.execPath}' '${bin}' "$@"\n`, { mode: 0o755 });
  return `${dir}/.bin${path.delimiter}${process.env.PATH}`;
}

/** Runs a script in `dir` that calls `shellkeep`. */
export function script(server: Endpoint, dir: string, text: string) {
  return launch(server, "bash", ["-c", text], { cwd: dir, env: { PATH: pathWithCli(dir), PWD: dir } }).done;
}

/** Runs such a script as a person would, on a terminal, which `host` provides. */
export async function onTerminal(host: TestServer, dir: string, command: string, server: Endpoint = host) {
  const { client } = host;
  const env = { ...variablesFor(server), PATH: pathWithCli(dir), TERM: "vt220" };
  const request = { command, env, workingDirectory: dir, terminal: { columns: 91, rows: 17 }, runInBackground: true };
  const { shellId } = await client.runCommand(request);
  onTestFinished(async () => void (await client.kill({ shellId })));
  const screen = async () => (await client.getNewOutput({ shellId, position: {}, includePartialLine: true })).newStdout;
  return {
    screen,
    shows: (expected: string) => until(`"${expected}"`, async () => (await screen()).includes(expected)),
    type: (text: string) => client.writeInput({ shellId, text }),
    resize: (columns: number, rows: number) => client.resizeTerminal({ shellId, size: { columns, rows } }),
    exitCode: async () => (await client.getShell({ shellId, waitMs: 20_000 })).info?.exitCode,
  };
}
