import type { Log } from "./log.js";
import type { Extent, Position } from "./output.js";

/** Both streams' totals at a switch from one to the other, as little-endian 64-bit numbers. */
const ENTRY_SIZE = 16;
const READ_SIZE = 256 * ENTRY_SIZE;

/**
 * Walks the points at which output switched streams. Only one stream grew between neighbours, unless the journal
 * has a gap there: then their order is not known.
 */
export class Switches {
  #offset = 0;
  #entries: Buffer = Buffer.alloc(0);
  #at = 0;

  constructor(private readonly journal: Log) {}

  /** The first switch that has not been passed, if there is one within `extent`. */
  peek(extent: Extent): Position | undefined {
    while (this.#at + ENTRY_SIZE > this.#entries.length) {
      if (this.#offset >= extent.journal) return undefined;
      const piece = this.journal.read(this.#offset, READ_SIZE, extent.journal);
      const size = typeof piece === "number" ? piece : piece.length;
      this.#offset += Math.ceil(size / ENTRY_SIZE) * ENTRY_SIZE;
      if (typeof piece !== "number") [this.#entries, this.#at] = [piece, 0];
    }
    const total = (at: number) => this.#entries.readUInt32LE(at) + this.#entries.readUInt32LE(at + 4) * 2 ** 32;
    return { stdout: Math.min(total(this.#at), extent.stdout), stderr: Math.min(total(this.#at + 8), extent.stderr) };
  }

  pass(): void {
    this.#at += ENTRY_SIZE;
  }
}

/** The position, no earlier than `from`, after which the last `size` bytes of both streams together were written. */
export function positionOfLast(journal: Log, from: Position, extent: Extent, size: number): Position {
  const switches = new Switches(journal);
  let { stdout, stderr } = from;
  for (let excess = extent.stdout - stdout + extent.stderr - stderr - size; excess > 0; switches.pass()) {
    const next = switches.peek(extent) ?? extent;
    const ofStdout = Math.min(excess, Math.max(0, next.stdout - stdout));
    const ofStderr = Math.min(excess - ofStdout, Math.max(0, next.stderr - stderr));
    stdout += ofStdout;
    stderr += ofStderr;
    excess -= ofStdout + ofStderr;
  }
  return { stdout, stderr };
}
