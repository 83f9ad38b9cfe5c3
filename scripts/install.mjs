// Installs the packages of the lock file.
import fs from "node:fs";
import { run } from "./steps.mjs";

/** @typedef {{version?: string, dev?: boolean, optional?: boolean, os?: string[], cpu?: string[], libc?: string[]}} Locked */

/** @param {string} file */
const readJson = (file) => (fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, "utf8")) : {});

/**
 * The build's tools keep their programs in optional packages, one for each system.
 * @param {Locked} locked
 */
const isNeeded = ({ optional, dev, os, cpu, libc }) =>
  !optional || (dev && !libc && os?.includes(process.platform) && cpu?.includes(process.arch));

/** True after the user's own `npm install`, which runs the build through `prepare`. */
export function isInstalled() {
  /** @type {Record<string, Locked>} */
  const packages = readJson("package-lock.json").packages ?? {};
  return Object.entries(packages).every(
    ([place, locked]) => !place || !isNeeded(locked) || readJson(`${place}/package.json`).version === locked.version,
  );
}

export function install() {
  // Without scripts, `prepare` cannot come back here. The rest undoes what an npm that called this may have set.
  const args = ["ci", "--ignore-scripts", "--no-audit", "--no-fund", "--include=dev", "--include=optional"];
  args.push("--global=false", "--location=project", "--dry-run=false");
  const npm = process.env.npm_execpath;
  if (npm?.endsWith("npm-cli.js")) run(process.execPath, [npm, ...args]);
  else if (process.platform === "win32") run("cmd.exe", ["/d", "/c", "npm", ...args]);
  else run("npm", args);
}
