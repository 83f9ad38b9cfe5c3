// Picks the lines of a block that match. The last line may lack its end.
import type { RE2JS } from "re2js";

export function linesMatching(block: Buffer, expression: RE2JS): Buffer {
  const text = block.toString();
  let selected = "";
  for (let start = 0; start < text.length; ) {
    const next = text.indexOf("\n", start) + 1;
    const end = next === 0 ? text.length : next - (next - start > 1 && text[next - 2] === "\r" ? 2 : 1);
    if (expression.test(text.slice(start, end))) selected += text.slice(start, next || end);
    start = next || end;
  }
  return Buffer.from(selected);
}

/** Searches the bytes for each word instead of visiting each line. No word holds a line end. */
export function linesContaining(block: Buffer, words: Buffer[]): Buffer {
  const hits = words.map(() => -1);
  return linesAtHits(block, (from) => {
    for (const [index, word] of words.entries()) {
      if ((hits[index] as number) < from) hits[index] = (block.indexOf(word, from) + 1 || block.length + 1) - 1;
    }
    return Math.min(...hits);
  });
}

/** The only characters beyond ASCII that are a case of an ASCII letter, as their UTF-8 reads in Latin-1. */
const OTHER_CASES: Record<string, string> = { k: "|\xe2\x84\xaa", s: "|\xc5\xbf" };

/** `words` is ASCII words between bars, with no other operator, so it cannot make the RegExp backtrack far. */
export function linesContainingInAnyCase(words: string): (block: Buffer) => Buffer {
  const anyCase = (letter: string) => `(?:[${letter}${letter.toUpperCase()}]${OTHER_CASES[letter] ?? ""})`;
  const expression = new RegExp(words.toLowerCase().replace(/[a-z]/g, anyCase), "g");
  return (block) => {
    const text = block.toString("latin1");
    return linesAtHits(block, (from) => {
      expression.lastIndex = from;
      return expression.exec(text)?.index ?? block.length;
    });
  };
}

/** `nextHit` returns the block's length where there is none. */
function linesAtHits(block: Buffer, nextHit: (from: number) => number): Buffer {
  /** Stretches of neighbouring lines. */
  const runs: { start: number; end: number }[] = [];
  for (let hit = nextHit(0); hit < block.length; ) {
    const start = block.lastIndexOf(0x0a, hit) + 1;
    const end = block.indexOf(0x0a, hit) + 1 || block.length;
    const last = runs.at(-1);
    if (last?.end === start) last.end = end;
    else runs.push({ start, end });
    hit = nextHit(end);
  }
  return Buffer.concat(runs.map(({ start, end }) => block.subarray(start, end)));
}
