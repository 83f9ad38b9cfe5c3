/** A range of bytes in the old content, and the range that took its place in the new. */
export interface Change {
  oldStart: number;
  oldEnd: number;
  newStart: number;
  newEnd: number;
}

/** More than a diff can show. Past this many, the last change stretches over all the rest. */
export const MAX_CHANGES = 30_000;

export function addChange(changes: Change[], change: Change): void {
  const last = changes[MAX_CHANGES - 1];
  if (last) {
    last.oldEnd = change.oldEnd;
    last.newEnd = change.newEnd;
  } else changes.push(change);
}

/** The changes of two edits, one made after the other, as those of a single edit. All lists are in order. */
export function compose(first: Change[], second: Change[]): Change[] {
  const composed: Change[] = [];
  // The walk is through the content between the two edits. The shifts lead from there to the old and the new.
  let [i, j, toOld, toNew] = [0, 0, 0, 0];
  while (i < first.length || j < second.length) {
    let end = Math.min(first[i]?.newStart ?? Number.POSITIVE_INFINITY, second[j]?.oldStart ?? Number.POSITIVE_INFINITY);
    const oldStart = end + toOld;
    const newStart = end + toNew;
    for (;;) {
      const earlier = first[i];
      const later = second[j];
      if (earlier && earlier.newStart <= end) {
        end = Math.max(end, earlier.newEnd);
        toOld = earlier.oldEnd - earlier.newEnd;
        i++;
      } else if (later && later.oldStart <= end) {
        end = Math.max(end, later.oldEnd);
        toNew = later.newEnd - later.oldEnd;
        j++;
      } else break;
    }
    addChange(composed, { oldStart, oldEnd: end + toOld, newStart, newEnd: end + toNew });
  }
  return composed;
}
