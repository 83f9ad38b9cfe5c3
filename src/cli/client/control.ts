import type { Connection } from "../../../clients/typescript/src/connection.js";
import { retrying } from "../../../clients/typescript/src/outage.js";
import { Exit } from "./failure.js";
import { formatDuration } from "./format.js";
import { printable, printJson, printLines, warn } from "./print.js";
import { getShell, POLL_MS, reportEnd } from "./shell.js";

interface ControlFlags {
  timeout?: number;
  grace?: number;
  json?: boolean;
}

/** The contract's bound. Checked here because a long enough duration would not even encode. */
const MAX_GRACE_MS = 600_000;

export async function wait(connection: Connection, shellId: string, flags: ControlFlags): Promise<number> {
  const { timeout = Number.POSITIVE_INFINITY } = flags;
  const deadline = performance.now() + timeout;
  const waitMs = () => Math.min(POLL_MS, Math.max(0, Math.ceil(deadline - performance.now())));
  let shell = await getShell(connection, shellId, waitMs);
  while (!shell.ended && waitMs() > 0) shell = await getShell(connection, shellId, waitMs);
  if (flags.json) await printJson(shell);
  if (shell.ended) return reportEnd(shell);
  await warn(`Shell ${shellId} has not ended after ${formatDuration(timeout)}`);
  return Exit.TIMEOUT;
}

export async function signal(connection: Connection, shellId: string, name: string, flags: ControlFlags) {
  const { info } = await connection.stub.sendSignal({ shellId, signal: name });
  if (flags.json) await printJson(info);
  return 0;
}

export const kill = (connection: Connection, ids: string[], flags: ControlFlags) => stop(connection, ids, flags, true);
export const rm = (connection: Connection, ids: string[], flags: ControlFlags) => stop(connection, ids, flags, false);

async function stop(connection: Connection, shellIds: string[], flags: ControlFlags, keep: boolean): Promise<number> {
  const { grace: graceMs } = flags;
  if (graceMs !== undefined && graceMs > MAX_GRACE_MS) {
    throw new Error(`--grace must be at most ${MAX_GRACE_MS / 60_000}m, not ${formatDuration(graceMs)}`);
  }
  await retrying(connection, () => connection.bind());
  const stopOne = async (shellId: string) => {
    let attempts = 0;
    const reply = await retrying(connection, () => {
      attempts++;
      return connection.stub.kill({ shellId, graceMs, keep });
    });
    // An attempt whose reply was lost may have removed the shell.
    return { shellId, reply, isDone: reply.success || (!keep && !reply.found && attempts > 1) };
  };
  // Side by side, so that their grace periods overlap.
  const results = await Promise.all([...new Set(shellIds)].map(stopOne));
  for (const { shellId, reply, isDone } of results) {
    if (flags.json) await printJson(reply);
    if (!isDone) await warn(reply.message);
    else if (!flags.json) await printLines([printable(keep ? reply.message : `Shell ${shellId} was removed`)]);
  }
  return results.every(({ isDone }) => isDone) ? 0 : Exit.FAILURE;
}
