import type { Connection } from "../../../clients/typescript/src/connection.js";
import type { ShellInfo } from "../../../clients/typescript/src/index.js";
import { retrying } from "../../../clients/typescript/src/outage.js";
import { Exit } from "./failure.js";
import { formatDuration } from "./format.js";
import { printable, printJson, printLines, warn } from "./print.js";
import { getShell, once, POLL_MS, reportEnd } from "./shell.js";

interface ControlFlags {
  timeout?: number;
  grace?: number;
  json?: boolean;
}

/** The contract's bound. Checked here because a long enough duration would not even encode. */
const MAX_GRACE_MS = 600_000;
/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export async function wait(connection: Connection, shellId: string, flags: ControlFlags): Promise<number> {
  const { timeout = Number.POSITIVE_INFINITY } = flags;
  const deadline = performance.now() + timeout;
  const waitMs = () => Math.min(POLL_MS, Math.max(0, Math.ceil(deadline - performance.now())));
  const expiry = timeout <= MAX_TIMER_MS ? AbortSignal.timeout(timeout) : undefined;
  let shell: ShellInfo;
  try {
    do shell = await getShell(connection, shellId, waitMs, expiry);
    while (!shell.ended && waitMs() > 0);
  } catch (error) {
    if (error !== expiry?.reason) throw error;
    throw new Error(`The server was away when the ${formatDuration(timeout)} ran out`);
  }
  if (flags.json) await printJson(shell);
  if (shell.ended) return reportEnd(shell);
  await warn(`Shell ${shellId} has not ended after ${formatDuration(timeout)}`);
  return Exit.TIMEOUT;
}

export async function signal(connection: Connection, shellId: string, name: string, flags: ControlFlags) {
  const { info } = await once(connection, "The signal may or may not have been sent", () =>
    connection.stub.sendSignal({ shellId, signal: name.replace(/^-/, "") }),
  );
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
