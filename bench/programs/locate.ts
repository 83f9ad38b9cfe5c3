import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { SCRATCH } from "../rig/scratch.js";

/** Compiles one of this folder's C programs, once a run, and returns its path. */
export function compiled(name: "spawn" | "ticker"): string {
  const program = path.join(SCRATCH, name);
  const source = fileURLToPath(new URL(`../../../bench/programs/${name}.c`, import.meta.url));
  const flags = ["-std=gnu11", "-D_GNU_SOURCE", "-O2", "-Wall", "-Wextra"];
  if (!fs.existsSync(program)) execFileSync(process.env.CC || "cc", [...flags, "-o", program, source]);
  return program;
}

/** A program's absolute path, so that no contender pays for a search. Only root has sshd's folder on its PATH. */
export function installed(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(path.delimiter), "/usr/sbin"];
  return folders.map((folder) => path.resolve(folder, name)).find((file) => fs.existsSync(file));
}

export const BASH = installed("bash") ?? "/bin/bash";
