import { modeOf } from "./disk/attributes.js";
import { explained } from "./disk/failure.js";
import { Source } from "./disk/source.js";
import { type Summary, Tally } from "./summary.js";
import { decodeChunks } from "./text/decode.js";

/** Text up to this size is checked before any is sent. For more, the wait would cost more than a late error does. */
const MAX_CHECKED_BYTES = 64 * 1024 * 1024;

export interface ReadOrder {
  filePath: string;
  raw: boolean;
  /** Empty to detect it. */
  encoding: string;
}

/** Yields a file's text or bytes, then the summary of the bytes that were read. */
export async function* readFile(order: ReadOrder, signal: AbortSignal): AsyncGenerator<string | Buffer | Summary> {
  try {
    await using source = await Source.open(order.filePath);
    const { size } = source.stats;
    if (!order.raw && size > 0 && size <= MAX_CHECKED_BYTES) {
      for await (const _text of decodeChunks(source.chunks(signal), order.encoding));
    }
    const tally = new Tally();
    const chunks = tally.through(source.chunks(signal));
    yield* order.raw ? chunks : decodeChunks(chunks, order.encoding);
    yield tally.summary(modeOf(source.stats));
  } catch (error) {
    throw explained(error, "read", order.filePath);
  }
}
