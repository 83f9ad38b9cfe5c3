import type { Connection } from "../../../clients/typescript/src/connection.js";
import { isOutage } from "../../../clients/typescript/src/errors.js";
import {
  type ErrorReason,
  type ShellInfo,
  ShellkeepError,
  ShellStatus,
} from "../../../clients/typescript/src/index.js";
import { retrying } from "../../../clients/typescript/src/outage.js";
import { Exit, exitForSignal } from "./failure.js";
import { warn } from "./print.js";

/** A call that waits sends no heartbeat, so it returns before a proxy would find it idle. */
export const POLL_MS = 15_000;

export function hasReason(error: unknown, ...reasons: ErrorReason[]): boolean {
  return error instanceof ShellkeepError && reasons.includes(error.reason);
}

/** Makes a call that is not safe to repeat, and says so if a broken connection hides its outcome. */
export async function once<T>(connection: Connection, doubt: string, call: () => Promise<T>): Promise<T> {
  await connection.bind();
  return call().catch((error) => {
    throw isOutage(error) ? new Error(`${doubt}, as the connection broke: ${error.message}`) : error;
  });
}

/** Describes a shell. `waitMs` is asked anew for each attempt, so that an outage does not lengthen a wait. */
export async function getShell(
  connection: Connection,
  shellId: string,
  waitMs = () => 0,
  stopRetrying?: AbortSignal,
): Promise<ShellInfo> {
  const call = () => connection.stub.getShell({ shellId, waitMs: waitMs() });
  const { info } = await retrying(connection, call, stopRetrying);
  if (!info) throw new Error(`The server did not describe shell ${shellId}`);
  return info;
}

/** The exit code that stands for how a shell ended. Says why, where that was not the command's own doing. */
export async function reportEnd({ shellId, status, exitCode, timedOut, message }: ShellInfo): Promise<number> {
  if (status === ShellStatus.LOST || exitCode === undefined) {
    await warn(`Shell ${shellId} was lost${message && `: ${message}`}`);
    return Exit.OWN_FAILURE;
  }
  if (exitCode >= 0) return exitCode;
  if (message) await warn(message);
  return timedOut ? Exit.TIMEOUT : exitForSignal(-exitCode);
}
