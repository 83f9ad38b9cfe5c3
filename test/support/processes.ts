import { execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import fs from "node:fs";
import { until } from "./wait.js";

/** A `sleep` of about a minute whose unique argument lets a test find its own processes. */
export function sleeper() {
  const command = `sleep 60.${randomInt(1e8, 1e9)}`;
  const pids = () =>
    execFileSync("ps", ["-A", "-o", "pid=,args="], { encoding: "utf8", maxBuffer: 2 ** 26 })
      .split("\n")
      .filter((line) => line.replace(/^ *\d+ /, "") === command)
      .map((line) => Number.parseInt(line, 10));
  return { command, pids, started: (count = 1) => until(`${count} sleepers`, () => pids().length >= count) };
}

/** The keepers that serve a state directory, which is their working directory. */
export function keepersOf(stateDir: string): number[] {
  if (process.platform !== "linux") return [];
  const isKeeper = (pid: string) => {
    try {
      return fs.readlinkSync(`/proc/${pid}/cwd`) === stateDir;
    } catch {
      return false;
    }
  };
  return fs
    .readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name) && isKeeper(name))
    .map(Number);
}
