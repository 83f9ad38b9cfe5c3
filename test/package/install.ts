import { execFile, execFileSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect } from "vitest";
import type { TestServer } from "../support/server.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

export const NO_COMPILER = { CC: "false" };

/** Runs npm as a user would, without the settings of the npm that runs these tests. */
export function npm(cwd: string, args: string[], more: NodeJS.ProcessEnv = {}) {
  const isFromOuterNpm = (name: string) =>
    /^npm_(package_|lifecycle_|command|config_(local_prefix|loglevel))/.test(name);
  const inherited = Object.entries(process.env).filter(([name]) => !isFromOuterNpm(name));
  const quiet = { npm_config_audit: "false", npm_config_fund: "false", npm_config_prefer_offline: "true" };
  return promisify(execFile)("npm", args, { cwd, env: { ...Object.fromEntries(inherited), ...quiet, ...more } });
}

/** A new repository of the files here that git does not ignore, committed or not. */
export function freshClone(dir: string): string {
  const clone = `${dir}/clone`;
  const git = (cwd: string, ...args: string[]) => execFileSync("git", args, { cwd, encoding: "utf8" });
  for (const file of git(root, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"))
    if (file && fs.existsSync(root + file)) fs.cpSync(root + file, `${clone}/${file}`);
  git(clone, "init", "--quiet");
  git(clone, "add", "--all");
  git(clone, "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "--message=test");
  return clone;
}

/** Installs in a project that has nothing else, and returns the `shellkeep` command. */
export async function install(dir: string, args: string[], env?: NodeJS.ProcessEnv): Promise<string> {
  const project = `${dir}/project`;
  fs.mkdirSync(project, { recursive: true });
  fs.writeFileSync(`${project}/package.json`, "{}");
  await npm(project, ["install", ...args], env);
  return `${project}/node_modules/.bin/shellkeep`;
}

export async function expectToServe({ client }: TestServer, dir: string, launcher: "keeper" | "portable") {
  expect((await client.getServerInfo({})).survivesRestart).toBe(launcher === "keeper");
  const filePath = `${dir}/greeting`;
  const { shellId, exitCode } = await client.runCommand({ command: `echo hello | tee ${filePath}`, shellId: "greet" });
  expect(exitCode).toBe(0);
  expect((await client.getNewOutput({ shellId, filter: "^h" })).newStdout).toBe("hello\n");
  await client.editFile({ filePath, oldString: "hello", newString: "goodbye" });
  expect(fs.readFileSync(filePath, "utf8")).toBe("goodbye\n");
}
