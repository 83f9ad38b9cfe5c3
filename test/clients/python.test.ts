import fs from "node:fs";
import path from "node:path";
import { describe, expect } from "vitest";
import { sleeper } from "../support/processes.js";
import { test } from "../support/test.js";
import { languages, readmeBlocks, root } from "./languages.js";
import { runInProject } from "./programs.js";

const python = (code: string) => ["venv/bin/python", "-c", `import shellkeep\n${code}`];

describe.runIf(languages.includes("python"))("python", () => {
  test("kills the shell at Ctrl-C", async ({ server }) => {
    const { command, started, pids } = sleeper();
    const running = runInProject("python", python(`with shellkeep.connect() as c: c.run("${command}")`), server);
    await started();
    running.child.kill("SIGINT");
    await expect(running).rejects.toMatchObject({ stderr: expect.stringMatching(/\nKeyboardInterrupt\n$/) });
    expect(pids()).toEqual([]);
  });

  test("has a typed option for every field of the request", async ({ server }) => {
    const fields = "shellkeep.v1.shell_pb2.RunCommandRequest.DESCRIPTOR.fields_by_name";
    const code = `print(set(${fields}) ^ set(shellkeep.RunOptions.__annotations__))`;
    expect((await runInProject("python", python(code), server)).stdout).toBe("{'command'}\n");
  });

  test("works with the oldest libraries that it accepts", async ({ server, dir }) => {
    const project = fs.readFileSync(path.join(root, "clients/python/pyproject.toml"), "utf8");
    const floors: string[] = JSON.parse(/^dependencies = (.*)/m.exec(project)?.[1]?.replaceAll(">=", "==") ?? "");
    await runInProject("python", ["venv/bin/pip", "install", "--target", dir, ...floors], server);
    const example = ["env", `PYTHONPATH=${dir}`, ...python(readmeBlocks("python", "python").join(""))];
    expect((await runInProject("python", example, server)).stdout).toBe("hello\nworking\nexit code 3\nremoved\n");
  });
});
