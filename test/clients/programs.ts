import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { cleanEnv, projectOf } from "./driver.js";
import type { Language } from "./languages.js";

/** Runs a program in a language's project, with the variables that lead to a server. */
export function runInProject(
  language: Language,
  [program = "", ...args]: string[],
  server: { address: string; token: string },
) {
  const env = { ...cleanEnv, SHELLKEEP_ADDRESS: server.address, SHELLKEEP_TOKEN: server.token };
  return promisify(execFile)(program, args, { cwd: projectOf(language), env });
}
