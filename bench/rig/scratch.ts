import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { processesIn } from "./proc.js";

/** Holds every file of a run, and the working directory of every process that it starts. */
export const SCRATCH = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "shellkeep-bench-")));

export const scratchDirectory = (name: string) => fs.mkdtempSync(path.join(SCRATCH, `${name}-`));

/** A process can fork between the look and the signal, so the sweep repeats. */
const MAX_SWEEPS = 20;

// Shells outlive their server by design, so a run that fails or is interrupted would leave them behind.
process.on("exit", () => {
  for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
    const left = processesIn(SCRATCH);
    if (left.length === 0) break;
    for (const pid of left) {
      try {
        process.kill(pid, "SIGKILL");
      } catch {
        // It has just gone.
      }
    }
  }
  fs.rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const)
  process.on(signal, () => process.exit(128 + os.constants.signals[signal]));
