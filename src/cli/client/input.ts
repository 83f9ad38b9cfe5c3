import fs from "node:fs";
import type { Connection } from "../../../clients/typescript/src/connection.js";
import { isOutage } from "../../../clients/typescript/src/errors.js";
import { ErrorReason } from "../../../clients/typescript/src/index.js";
import { retrying } from "../../../clients/typescript/src/outage.js";
import { messageOf } from "../../errors.js";
import { getShell, hasReason, once } from "./shell.js";

/** Input that could not be read, or whose delivery is unknown. */
export class InputFailure extends Error {}

/** Whether standard input is a terminal, brings data, or is /dev/null. */
export function kindOfInput(): "keyboard" | "piped" | "none" {
  if (process.stdin.isTTY) return "keyboard";
  const stats = fs.fstatSync(process.stdin.fd);
  if (stats.isDirectory()) throw new Error("Standard input is a directory");
  const isNull = stats.isCharacterDevice() && stats.rdev === fs.statSync("/dev/null", { throwIfNoEntry: false })?.rdev;
  return isNull ? "none" : "piped";
}

/**
 * Writes `input` to a shell, then closes the shell's input. Nothing is sent twice: it throws where
 * delivery is unknown. Returns false if the shell took no more input.
 */
export async function sendInput(
  connection: Connection,
  { shellId, hasTerminal }: { shellId: string; hasTerminal?: boolean },
  input: AsyncIterable<Uint8Array>,
  signal: AbortSignal,
): Promise<boolean> {
  const sendOnce = async (content: { data: Uint8Array } | { close: true }) => {
    // A write that fails may have arrived, so an outage that is already known is waited out first.
    if (!connection.isConnected) await getShell(connection, shellId);
    const write = () => connection.stub.writeInput({ shellId, ...content }, { signal });
    await once(connection, "Input may or may not have been delivered", write);
  };
  let isAllSent = false;
  try {
    for await (const data of input) await sendOnce({ data });
    isAllSent = true;
    // Closing a pipe twice does no harm, but on a terminal it is a second Ctrl-D.
    if (hasTerminal !== false) await sendOnce({ close: true });
    else await retrying(connection, () => connection.stub.writeInput({ shellId, close: true }, { signal }), signal);
  } catch (error) {
    const { INPUT_CLOSED, NO_PROCESS_LEFT, SHELL_NOT_FOUND } = ErrorReason;
    if (hasReason(error, INPUT_CLOSED, NO_PROCESS_LEFT, SHELL_NOT_FOUND)) return isAllSent;
    // A server that stayed away for the whole retry time is not waited for again.
    throw isOutage(error) ? error : new InputFailure(messageOf(error));
  }
  return true;
}
