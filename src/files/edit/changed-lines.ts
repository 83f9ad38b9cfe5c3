import { diffArrays } from "diff";
import type { Lines } from "../text/lines.js";
import type { Change } from "./changes.js";

/** Comparing lines is quadratic. A block past either limit is shown as removed and added whole, which is as valid. */
const MAX_COMPARED_BYTES = 256 * 1024;
const MAX_DIFFERING_LINES = 400;

/** A change without the bytes at either end that it left as they were, or undefined if those are all. */
function trimmed(before: Buffer, after: Buffer, change: Change): Change | undefined {
  let { oldStart, oldEnd, newStart, newEnd } = change;
  while (oldStart < oldEnd && newStart < newEnd && before[oldStart] === after[newStart]) {
    oldStart++;
    newStart++;
  }
  while (oldStart < oldEnd && newStart < newEnd && before[oldEnd - 1] === after[newEnd - 1]) {
    oldEnd--;
    newEnd--;
  }
  return oldStart < oldEnd || newStart < newEnd ? { oldStart, oldEnd, newStart, newEnd } : undefined;
}

/** Widens changes to whole lines, and joins those that share one. */
function* blocksOf(before: Lines, after: Lines, changes: Change[]): Generator<Change> {
  let block: Change | undefined;
  for (const untrimmed of changes) {
    const change = trimmed(before.bytes, after.bytes, untrimmed);
    if (!change) continue;
    if (!block || (change.oldStart >= block.oldEnd && block.oldEnd < before.bytes.length)) {
      if (block) yield block;
      const oldStart = before.startOf(change.oldStart);
      block = { oldStart, oldEnd: oldStart, newStart: oldStart + change.newStart - change.oldStart, newEnd: 0 };
    }
    // Looking again for the end of the same long line would be quadratic.
    if (change.oldEnd > block.oldEnd - before.charset.unitBytes) block.oldEnd = before.endOf(change.oldEnd);
    block.newEnd = block.oldEnd + change.newEnd - change.oldEnd;
  }
  if (block) yield block;
}

/** Leaves out the lines of a block that are the same before and after. */
function refined(before: Lines, after: Lines, block: Change): Change[] {
  if (Math.max(block.oldEnd - block.oldStart, block.newEnd - block.newStart) > MAX_COMPARED_BYTES) return [block];
  // In Latin-1 a character is a byte, so lines compare exactly and their lengths give positions.
  const oldLines = before.split(block.oldStart, block.oldEnd).map((line) => line.toString("latin1"));
  const newLines = after.split(block.newStart, block.newEnd).map((line) => line.toString("latin1"));
  const runs = diffArrays(oldLines, newLines, { maxEditLength: MAX_DIFFERING_LINES });
  if (!runs) return [block];
  let { oldStart, newStart } = block;
  return runs.flatMap(({ value, added, removed }) => {
    const { length } = value.join("");
    const run = {
      oldStart,
      oldEnd: oldStart + (added ? 0 : length),
      newStart,
      newEnd: newStart + (removed ? 0 : length),
    };
    oldStart = run.oldEnd;
    newStart = run.newEnd;
    return added || removed ? [run] : [];
  });
}

/** The ranges of whole lines that differ, in order, worked out only as far as they are asked for. */
export function* changedLines(before: Lines, after: Lines, changes: Change[]): Generator<Change> {
  for (const block of blocksOf(before, after, changes)) yield* refined(before, after, block);
}
