import fs from "node:fs";
import { scratchDirectory } from "./rig/scratch.js";

export const MIB = 1024 * 1024;

/** One line in a hundred is a warning or an error. */
function levelOf(line: number): string {
  if (line % 100 !== 0) return line % 3 === 0 ? "DEBUG" : "INFO";
  return line % 400 === 0 ? "ERROR" : "WARNING";
}

export type SampleLog = ReturnType<typeof writeSampleLog>;

/** Writes a file like a service's log, of exactly this size, in ASCII lines that all differ. */
export function writeSampleLog(mebibytes: number) {
  const bytes = Buffer.allocUnsafe(mebibytes * MIB);
  for (let line = 0, size = 0; size < bytes.length; line++) {
    const request = `GET /api/orders/${(line * 7919) % 100_003} answered in ${line % 977} ms`;
    size += bytes.write(
      `2025-01-01T12:00:00Z ${levelOf(line)} Worker-${line % 16} request ${line}: ${request}\n`,
      size,
      "latin1",
    );
  }
  bytes.write("\n", bytes.length - 1);
  const file = `${scratchDirectory("log")}/sample.log`;
  // Flushed, so that the kernel does not write it back in some contender's turn.
  fs.writeFileSync(file, bytes, { flush: true });
  return { file, bytes, [Symbol.dispose]: () => fs.rmSync(file) };
}
