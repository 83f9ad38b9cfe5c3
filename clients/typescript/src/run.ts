import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { unlessAborted } from "./abort.js";
import type { Connection } from "./connection.js";
import { isOutage, ShellkeepError } from "./errors.js";
import {
  type DeepPartial,
  type KillRequest,
  RunCommandRequest,
  type RunCommandResponse,
} from "./generated/shellkeep/v1/shell.js";
import { retrying } from "./outage.js";

/** The other fields of a RunCommandRequest. */
export interface RunOptions extends DeepPartial<Omit<RunCommandRequest, "command">> {
  /** Kills the shell, and makes `run` reject with the signal's reason. */
  signal?: AbortSignal;
}

/** Too many to collide, and few enough to read in a table. */
const ID_BYTES = 10;
/** Room for Kill's default grace of 2 s, without holding a caller for long when the server is away. */
const CLEANUP_MS = 5000;
const KILL_PAUSE_MS = 50;

export async function run(connection: Connection, command: string, options: RunOptions): Promise<RunCommandResponse> {
  const { signal, ...fields } = options;
  signal?.throwIfAborted();
  const isNamed = Boolean(fields.shellId);
  const shellId = fields.shellId || randomBytes(ID_BYTES).toString("hex");
  const request = RunCommandRequest.fromPartial({ ...fields, command, shellId });
  await retrying(connection, () => connection.bind(signal), signal);

  // The caller's signal does not cancel the call, whose end shows that no request is still on its way.
  const call = new AbortController();
  let attempt: Promise<RunCommandResponse> | undefined;
  const send = () => {
    attempt = connection.stub.runCommand(request, { signal: call.signal });
    return unlessAborted(attempt, signal);
  };
  let reply: RunCommandResponse;
  try {
    reply = await retrying(connection, send, signal);
  } catch (error) {
    if (signal?.aborted) await killCancelled(connection, { shellId, keep: isNamed }, attempt);
    call.abort();
    if (!isOutage(error)) throw error;
    throw new ShellkeepError(error.code, error.message, error.reason, { ...error.metadata, shell_id: shellId });
  }
  if (!isNamed && isSpent(reply) && (await remove(connection, shellId))) reply.shellId = "";
  return reply;
}

function isSpent({ info, truncated }: RunCommandResponse): boolean {
  return Boolean(info?.ended && !info.background && !info.hasLiveProcesses && !truncated);
}

/** Whether the shell is gone. One that stays expires by itself, so a failure is not the caller's concern. */
export function remove(connection: Connection, shellId: string): Promise<boolean> {
  return connection.stub.kill({ shellId }, { signal: AbortSignal.timeout(CLEANUP_MS) }).then(
    ({ success, found }) => success || !found,
    () => false,
  );
}

/** A Kill can overtake its RunCommand, so "not found" counts only once that call is over. */
async function killCancelled(
  connection: Connection,
  kill: Partial<KillRequest>,
  attempt: Promise<unknown> | undefined,
) {
  let isOver = false;
  const markOver = () => {
    isOver = true;
  };
  attempt?.then(markOver, markOver);
  const signal = AbortSignal.timeout(CLEANUP_MS);
  while (!signal.aborted) {
    const wasOver = isOver;
    try {
      if ((await connection.stub.kill(kill, { signal })).found || wasOver) return;
    } catch (error) {
      if (!isOutage(error)) return;
    }
    await sleep(KILL_PAUSE_MS);
  }
}
