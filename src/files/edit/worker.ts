import { parentPort, workerData } from "node:worker_threads";
import { ShellkeepError } from "../../errors.js";
import { applyEdits, type Edited, type EditSpec } from "./apply.js";
import type { Limits } from "./replace.js";

/** A Buffer arrives in another thread as a plain array. */
export interface Job {
  bytes: Uint8Array;
  spec: EditSpec;
  limits: Limits;
}

export type Answer = { edited: Edited } | { refusal: Pick<ShellkeepError, "reason" | "message" | "metadata"> };

const answer = (message: Answer, transfer: ArrayBuffer[] = []) => parentPort?.postMessage(message, transfer);

try {
  const { bytes, spec, limits }: Job = workerData;
  const edited = applyEdits(Buffer.from(bytes.buffer, 0, bytes.length), spec, limits);
  answer({ edited }, edited.content && [edited.content.buffer as ArrayBuffer]);
} catch (error) {
  if (!(error instanceof ShellkeepError)) throw error;
  answer({ refusal: { reason: error.reason, message: error.message, metadata: error.metadata } });
}
