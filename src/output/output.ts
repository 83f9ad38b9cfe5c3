import { ShellkeepError } from "../errors.js";
import { Log } from "./log.js";

export const STREAMS = ["stdout", "stderr"] as const;
export type Stream = (typeof STREAMS)[number];

/** Byte offsets into all that each stream has written. */
export type Position = Readonly<Record<Stream, number>>;

export const START: Position = { stdout: 0, stderr: 0 };

export function moved({ stdout, stderr }: Position, stream: Stream, bytes: number): Position {
  return stream === "stdout" ? { stdout: stdout + bytes, stderr } : { stdout, stderr: stderr + bytes };
}

/** How much had been written at some moment. A reader looks no further. */
export interface Extent extends Position {
  readonly journal: number;
  /** No process is left to write more, so an unfinished character will stay so. */
  readonly isFinal: boolean;
}

/** A shell's logs: one for each stream, and the journal of how they interleaved. */
export type Output = Readonly<Record<Stream | "journal", Log>>;

/** `directory.path` may change while the output is being read. */
export function openOutput(directory: { readonly path: string }): Output {
  return {
    stdout: new Log(directory, "stdout"),
    stderr: new Log(directory, "stderr"),
    journal: new Log(directory, "order"),
  };
}

export function checkPosition(position: Position, extent: Extent): void {
  for (const stream of STREAMS) {
    if (position[stream] <= extent[stream]) continue;
    const message = `position.${stream}_offset is ${position[stream]}, past the ${extent[stream]} bytes written so far`;
    throw new ShellkeepError("POSITION_OUT_OF_RANGE", message);
  }
}
