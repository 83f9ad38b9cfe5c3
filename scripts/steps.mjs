// Runs a build step only when its inputs have changed. Uses nothing but Node: it runs before the install.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));
const stamps = path.join(root, "node_modules/.cache/shellkeep");

/**
 * Lists the files at or below a path, relative to the root.
 * @param {string} entry
 * @returns {string[]}
 */
export function filesUnder(entry) {
  const stats = fs.statSync(path.join(root, entry), { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [entry] : [];
  return fs
    .readdirSync(path.join(root, entry))
    .sort()
    .flatMap((name) => filesUnder(`${entry}/${name}`));
}

/** @param {string[]} inputs */
export function digest(inputs) {
  const hash = createHash("sha256").update(`${process.platform} ${process.arch}`);
  for (const file of inputs.flatMap(filesUnder)) hash.update(file).update(fs.readFileSync(path.join(root, file)));
  return hash.digest("hex");
}

/**
 * @param {string} name
 * @param {{inputs: string[], outputs: string[], isDone?: () => boolean}} files `isDone` tells if something else did it.
 * @param {() => void} action
 */
export function step(name, { inputs, outputs, isDone }, action) {
  const stamp = path.join(stamps, name.replaceAll(" ", "-"));
  const isBuilt = [stamp, ...outputs].every((output) => fs.existsSync(path.resolve(root, output)));
  const current = digest(inputs);
  if (isBuilt && fs.readFileSync(stamp, "utf8") === current) return;
  fs.rmSync(stamp, { force: true });
  if (!isDone?.()) {
    console.error(`shellkeep: ${name}`);
    action();
  }
  fs.mkdirSync(stamps, { recursive: true });
  fs.writeFileSync(stamp, current);
}

/**
 * Runs a program in the root, with its output on standard error, and throws if it fails.
 * @param {string} program
 * @param {string[]} args
 */
export function run(program, args) {
  const { error, status } = spawnSync(program, args, { cwd: root, stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error(`${[program, ...args].join(" ")} failed: ${error?.message ?? `exit ${status}`}`);
}

/** @param {string[]} args */
export const buf = (...args) => run(process.execPath, ["node_modules/@bufbuild/buf/bin/buf", ...args]);
