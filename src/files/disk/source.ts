import { type BigIntStats, constants } from "node:fs";
import fs, { type FileHandle } from "node:fs/promises";
import { requireRegular, statRegular } from "./locate.js";

/** Far below a message's 4 MiB even where decoding triples it, since grpc-js holds 16 for a stalled reader. */
const CHUNK_BYTES = 256 * 1024;

/** A regular file, open for reading. */
export class Source implements AsyncDisposable {
  private constructor(
    private readonly handle: FileHandle,
    readonly stats: BigIntStats,
  ) {}

  static async open(filePath: string): Promise<Source> {
    // Merely opening a device can act on it. O_NONBLOCK is for a named pipe that takes the file's place meanwhile.
    await statRegular(filePath);
    const handle = await fs.open(filePath, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      return new Source(handle, requireRegular(await handle.stat({ bigint: true }), filePath));
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /**
   * The content from its start, less what was appended since opening, so that a busy log has an end. Each chunk has
   * its memory to itself. Files such as those in /proc claim to be empty, and are read until they end.
   */
  async *chunks(signal: AbortSignal, chunkBytes = CHUNK_BYTES): AsyncGenerator<Buffer<ArrayBuffer>> {
    const size = Number(this.stats.size) || Number.POSITIVE_INFINITY;
    for (let position = 0; position < size; ) {
      signal.throwIfAborted();
      const chunk = Buffer.allocUnsafeSlow(Math.min(chunkBytes, size - position));
      const { bytesRead } = await this.handle.read(chunk, 0, chunk.length, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      yield chunk.subarray(0, bytesRead);
    }
  }

  /** The whole content, in memory that can go to another thread, or undefined if it is more than `maxBytes`. */
  async whole(maxBytes: number, signal: AbortSignal): Promise<Buffer<ArrayBuffer> | undefined> {
    if (this.stats.size > maxBytes) return undefined;
    const chunks = [];
    let length = 0;
    for await (const chunk of this.chunks(signal, Number(this.stats.size) || undefined)) {
      length += chunk.length;
      if (length > maxBytes) return undefined;
      chunks.push(chunk);
    }
    if (chunks.length === 1) return chunks[0];
    const whole = Buffer.allocUnsafeSlow(length);
    whole.set(Buffer.concat(chunks));
    return whole;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.handle.close();
  }
}
