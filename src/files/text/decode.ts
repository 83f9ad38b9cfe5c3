import { MAX_CHARACTER_BYTES } from "./boundaries.js";
import { BYTE_ORDER_MARK } from "./charset.js";
import { type Detection, detect, encodingMismatch } from "./detect.js";
import { Lines } from "./lines.js";

function invalidText(piece: Lines, firstLine: number, { charset, isAssumed }: Detection) {
  const line = firstLine + piece.split(0, piece.bytes.length).findIndex((bytes) => !charset.decodeExactly(bytes));
  const cause = isAssumed ? "The file's encoding is unknown" : "The file does not fit its encoding";
  return encodingMismatch(
    `${cause}: line ${line} is not valid ${charset.name}. Set encoding, for example to windows-1252 or shift_jis, or set raw for the exact bytes`,
  );
}

/** Decodes a file's chunks, less the byte-order mark. Bytes that are no character are an error, and never U+FFFD. */
export async function* decodeChunks(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<string> {
  let detection: Detection | undefined;
  let pending: Buffer = Buffer.alloc(0);
  let line = 1;
  let isStart = true;

  function* take(length: number, found: Detection): Generator<string> {
    const piece = new Lines(pending.subarray(0, length), found.charset);
    let text = found.charset.decodeExactly(piece.bytes);
    if (text === undefined) throw invalidText(piece, line, found);
    if (isStart && text.startsWith(BYTE_ORDER_MARK)) text = text.slice(1);
    isStart = false;
    line += piece.count(0, length);
    pending = pending.subarray(length);
    if (text) yield text;
  }

  // A chunk waits for the next, which may hold the rest of its last character.
  for await (const chunk of chunks) {
    if (detection && pending.length > 2 * MAX_CHARACTER_BYTES) {
      yield* take(detection.charset.boundaryBefore(pending, pending.length - MAX_CHARACTER_BYTES, 0), detection);
    }
    pending = Buffer.concat([pending, chunk]);
    detection ??= detect(pending, encoding);
  }
  if (detection) yield* take(pending.length, detection);
}
