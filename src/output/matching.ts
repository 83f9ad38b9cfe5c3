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
  const find = (word: Buffer, from: number) => (block.indexOf(word, from) + 1 || block.length + 1) - 1;
  const hits = words.map((word) => find(word, 0));
  /** Stretches of neighbouring lines. */
  const runs: { start: number; end: number }[] = [];
  for (let hit = Math.min(...hits); hit < block.length; hit = Math.min(...hits)) {
    const start = block.lastIndexOf(0x0a, hit) + 1;
    const end = block.indexOf(0x0a, hit) + 1 || block.length;
    const last = runs.at(-1);
    if (last?.end === start) last.end = end;
    else runs.push({ start, end });
    for (const [index, word] of words.entries()) if ((hits[index] as number) < end) hits[index] = find(word, end);
  }
  return Buffer.concat(runs.map(({ start, end }) => block.subarray(start, end)));
}
