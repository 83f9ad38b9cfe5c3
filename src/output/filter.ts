import { RE2JS } from "re2js";
import { excerpt, invalidField, messageOf } from "../errors.js";
import { matchInWorker } from "./filter-pool.js";
import { linesContaining, linesMatching } from "./matching.js";

/** Returns the lines of a block that match. */
export type Filter = (block: Buffer, signal: AbortSignal) => Buffer | Promise<Buffer>;

/** Each word costs one pass over the bytes. */
const MAX_WORDS = 16;
const WORD = /^[^\\.+*?()[\]{}^$\r\n\ufffd]+$/;
/** Matching takes up to a step for each byte and instruction. This many hold the event loop for milliseconds. */
const MAX_INLINE_STEPS = 500_000;
/** A counted repeat makes up to 1,000 instructions of each character, and then even compiling is slow. */
const MAX_INLINE_LENGTH_WITH_REPEATS = 100;

export async function compileFilter(pattern: string, signal: AbortSignal): Promise<Filter> {
  const words = pattern.split("|");
  if (words.length <= MAX_WORDS && words.every((word) => WORD.test(word))) {
    const encoded = words.map((word) => Buffer.from(word));
    return (block) => linesContaining(block, encoded);
  }
  const inWorker: Filter = (block, matchSignal) => matchInWorker(pattern, block, matchSignal);
  try {
    if (pattern.length > MAX_INLINE_LENGTH_WITH_REPEATS && pattern.includes("{")) {
      await inWorker(Buffer.alloc(0), signal);
      return inWorker;
    }
    const expression = RE2JS.compile(pattern);
    return (block, matchSignal) =>
      block.length * expression.programSize() > MAX_INLINE_STEPS
        ? inWorker(block, matchSignal)
        : linesMatching(block, expression);
  } catch (error) {
    signal.throwIfAborted();
    throw invalidField("filter", `Invalid filter regex: ${excerpt(messageOf(error))}`);
  }
}
