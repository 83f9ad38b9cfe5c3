import { RE2JS } from "re2js";
import { excerpt, invalidField, messageOf } from "../errors.js";
import { matchInWorker } from "./filter-pool.js";
import { linesContaining, linesContainingInAnyCase, linesMatching } from "./matching.js";
import { areSearchable, requiredWords } from "./required-words.js";

/** Returns the lines of a block that match. */
export type Filter = (block: Buffer, signal: AbortSignal) => Buffer | Promise<Buffer>;

const OPERATOR = /[\\.+*?()[\]{}^$]/;
/** Short, since a search takes up to a step for each byte and letter. */
const ASCII_IN_ANY_CASE = /^\(\?i\)([ -~]{1,100})$/;
/** Matching takes up to a step for each byte and instruction. This many hold the event loop for milliseconds. */
const MAX_INLINE_STEPS = 500_000;
/** A counted repeat makes up to 1,000 instructions of each character, and then even compiling is slow. */
const MAX_INLINE_LENGTH_WITH_REPEATS = 100;

const areWords = (pattern: string) => !OPERATOR.test(pattern) && areSearchable(pattern.split("|"));
const encode = (words: string[]) => words.map((word) => Buffer.from(word));

export async function compileFilter(pattern: string, signal: AbortSignal): Promise<Filter> {
  const caseless = ASCII_IN_ANY_CASE.exec(pattern)?.[1];
  if (caseless && areWords(caseless)) return linesContainingInAnyCase(caseless);
  if (areWords(pattern)) {
    const words = encode(pattern.split("|"));
    return (block) => linesContaining(block, words);
  }
  try {
    if (pattern.length <= MAX_INLINE_LENGTH_WITH_REPEATS || !pattern.includes("{"))
      return filterFor(RE2JS.compile(pattern));
    await matchInWorker(pattern, Buffer.alloc(0), signal);
    return (block, matchSignal) => matchInWorker(pattern, block, matchSignal);
  } catch (error) {
    signal.throwIfAborted();
    throw invalidField("filter", `Invalid filter regex: ${excerpt(messageOf(error))}`);
  }
}

/** Searching the bytes for words is far faster than the expression, which then sees only the lines that have them. */
function filterFor(expression: RE2JS): Filter {
  const sets = requiredWords(expression).map(encode);
  return (block, signal) => {
    const candidates = sets.reduce(linesContaining, block);
    if (candidates.length * expression.programSize() <= MAX_INLINE_STEPS) return linesMatching(candidates, expression);
    return matchInWorker(expression.pattern(), candidates, signal);
  };
}
