import { Switches } from "./journal.js";
import type { Allocate, Piece } from "./log.js";
import { type Extent, moved, type Output, type Position, STREAMS, type Stream } from "./output.js";
import { boundaryFrom, MAX_CONTINUATION, wholeLength } from "./utf8.js";

export interface Chunk {
  stream: Stream;
  piece: Piece;
}

/** Reads both streams in the order in which they were written. As "text", no chunk ends inside a character. */
export class Cursor {
  readonly #switches: Switches;

  constructor(
    private readonly output: Output,
    public position: Position,
    private readonly unit: "bytes" | "text",
  ) {
    this.#switches = new Switches(output.journal);
  }

  /** The next chunk, of about `maxSize` bytes at most, or nothing once all within `extent` has been read. */
  next(extent: Extent, maxSize: number, allocate?: Allocate): Chunk | undefined {
    for (; ; this.#switches.pass()) {
      const nextSwitch = this.#switches.peek(extent);
      for (const stream of STREAMS) {
        const size = Math.min(maxSize, (nextSwitch ?? extent)[stream] - this.position[stream]);
        const piece = size > 0 ? this.#read(stream, size, extent, allocate) : 0;
        const length = typeof piece === "number" ? piece : piece.length;
        if (length === 0) continue;
        this.position = moved(this.position, stream, length);
        return { stream, piece };
      }
      if (!nextSwitch) return undefined;
    }
  }

  /** Every chunk within `extent`. They share a buffer, so each one's bytes last only until the next is asked for. */
  *rest(extent: Extent, maxSize: () => number): Generator<Chunk> {
    let space: Buffer | undefined;
    const reuse: Allocate = (size) => {
      if (!space || space.length < size) space = Buffer.allocUnsafe(size);
      return space.subarray(0, size);
    };
    for (let chunk = this.next(extent, maxSize(), reuse); chunk; chunk = this.next(extent, maxSize(), reuse))
      yield chunk;
  }

  #read(stream: Stream, size: number, extent: Extent, allocate?: Allocate): Piece {
    const offset = this.position[stream];
    if (this.unit === "bytes") return this.output[stream].read(offset, size, extent[stream], allocate);
    const piece = this.output[stream].read(offset, size + MAX_CONTINUATION, extent[stream], allocate);
    if (typeof piece === "number") return piece;
    const mayContinue = !extent.isFinal && offset + piece.length === extent[stream];
    const available = mayContinue ? wholeLength(piece) : piece.length;
    return piece.subarray(0, size < available ? boundaryFrom(piece, size) : available);
  }
}
