import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf } from "../../errors.js";

/** A draft of a server that cannot be seen from here counts as abandoned once it has lain untouched for this long. */
const ABANDONED_AFTER_MS = 24 * 60 * 60 * 1000;
/** How long a write waits for the sweep of its directory. In a huge one, the sweep goes on without it. */
const SWEEP_WAIT_MS = 20;
/** Bounds the memory of which directories are swept. Forgetting costs only another sweep. */
const MAX_REMEMBERED = 4096;

const PID_NAMESPACE = "/proc/self/ns/pid";
const DRAFT_NAME = /^\.shellkeep-([0-9a-f]{8})-([0-9a-f]{8})-[0-9a-f]{16}\.tmp$/;

/** Tells apart the machines and containers that may share a directory, in which a process ID means different things. */
const machine = (() => {
  const namespace = fs.existsSync(PID_NAMESPACE) ? fs.statSync(PID_NAMESPACE).ino : undefined;
  return createHash("sha256").update(`${os.hostname()} ${namespace}`).digest("hex").slice(0, 8);
})();

const swept = new Set<string>();
/** The paths of this server's drafts, by name. */
const inUse = new Map<string, string>();

process.on("exit", () => {
  for (const draft of inUse.values()) {
    try {
      fs.unlinkSync(draft);
    } catch {
      // A later sweep finds it.
    }
  }
});

/** A name of fixed length that says whose draft it is, so that one left by a killed server can be told and removed. */
export function claimDraftPath(directory: string): string {
  const pid = process.pid.toString(16).padStart(8, "0");
  const draft = path.join(directory, `.shellkeep-${machine}-${pid}-${randomBytes(8).toString("hex")}.tmp`);
  inUse.set(path.basename(draft), draft);
  return draft;
}

export function releaseDraftPath(draft: string): void {
  inUse.delete(path.basename(draft));
}

function hasExited(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return errnoOf(error) === "ESRCH";
  }
}

async function removeIfAbandoned(draft: string, itsMachine: string | undefined, pid: number): Promise<void> {
  if (inUse.has(path.basename(draft))) return;
  // In a container, a restarted server has the process ID of the one before.
  const isOrphan = itsMachine === machine && (pid === process.pid || hasExited(pid));
  if (isOrphan || Date.now() - (await fs.promises.lstat(draft)).mtimeMs > ABANDONED_AFTER_MS) {
    await fs.promises.unlink(draft);
  }
}

async function sweep(directory: string): Promise<void> {
  for await (const { name } of await fs.promises.opendir(directory, { bufferSize: 512 })) {
    const [, itsMachine, pid] = DRAFT_NAME.exec(name) ?? [];
    if (pid) await removeIfAbandoned(path.join(directory, name), itsMachine, Number.parseInt(pid, 16)).catch(() => {});
  }
}

/** Removes the drafts that killed servers left in a directory, the first time that this one writes there. */
export async function sweepOnce(directory: string): Promise<void> {
  if (swept.has(directory)) return;
  if (swept.size >= MAX_REMEMBERED) swept.clear();
  swept.add(directory);
  // Tidying never fails a write.
  await Promise.race([sweep(directory).catch(() => {}), sleep(SWEEP_WAIT_MS)]);
}
