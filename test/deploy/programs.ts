import { execFile } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";

export const inRepository = (file: string) => fileURLToPath(new URL(`../../${file}`, import.meta.url));
export const readRepository = (file: string) => fs.readFileSync(inRepository(file), "utf8");

/** Runs a script. Its output has both streams, in order. */
export function bash(script: string, env: NodeJS.ProcessEnv = {}, cwd = inRepository(".")) {
  return new Promise<{ status: unknown; output: string }>((resolve) => {
    execFile(
      "bash",
      ["-c", `exec 2>&1 </dev/null\n${script}`],
      { cwd, env: { ...process.env, ...env } },
      (error, output) => resolve({ status: error ? error.code : 0, output }),
    );
  });
}
