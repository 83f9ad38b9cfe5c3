import { FILE_HEADERS_ONLY, formatPatch, type StructuredPatchHunk } from "diff";
import { MAX_CHARACTER_BYTES } from "../text/boundaries.js";
import type { Lines } from "../text/lines.js";
import { changedLines } from "./changed-lines.js";
import type { Change } from "./changes.js";

/** The contract's limit. */
const MAX_CHARACTERS = 30_000;
/** As `diff -u` has. */
const CONTEXT_LINES = 3;

/** Collects hunks from changes of whole lines, until they hold more than the diff can. */
class Hunks {
  readonly list: StructuredPatchHunk[] = [];
  characters = 0;
  hasInvalidBytes = false;
  /** The end of the last change in the old content, and the numbers of the lines that follow it. */
  private position = 0;
  private oldLine = 1;
  private newLine = 1;
  /** Held back, so that all that neighbouring changes remove comes before all that they add. */
  private added: string[] = [];

  constructor(
    private readonly before: Lines,
    private readonly after: Lines,
  ) {}

  add(change: Change): void {
    const { before, after } = this;
    const unchanged = before.count(this.position, change.oldStart);
    if (this.list.length === 0 || unchanged > 2 * CONTEXT_LINES) {
      this.close();
      const context = Math.min(unchanged, CONTEXT_LINES);
      const [oldStart, newStart] = [this.oldLine + unchanged - context, this.newLine + unchanged - context];
      this.list.push({ oldStart, oldLines: 0, newStart, newLines: 0, lines: [] });
      this.position = change.oldStart;
      for (let line = 0; line < context; line++) this.position = before.startOf(this.position - 1);
    }
    if (unchanged > 0) this.show(" ", before, this.position, change.oldStart);
    this.oldLine += unchanged + this.show("-", before, change.oldStart, change.oldEnd);
    this.newLine += unchanged + this.show("+", after, change.newStart, change.newEnd);
    this.position = change.oldEnd;
  }

  close(): void {
    let end = this.position;
    for (let line = 0; line < CONTEXT_LINES; line++) end = this.before.endOf(end);
    this.show(" ", this.before, this.position, end);
  }

  /** Adds the lines of a range to the last hunk, if there is one, and returns their number. */
  private show(sign: " " | "-" | "+", content: Lines, from: number, to: number): number {
    const hunk = this.list.at(-1);
    if (!hunk) return 0;
    if (sign === " ") for (const line of this.added.splice(0)) hunk.lines.push(line);
    // What lies past this many bytes lies past the cut too.
    const lines = content.split(from, Math.min(to, from + MAX_CHARACTERS * MAX_CHARACTER_BYTES));
    const shown = sign === "+" ? this.added : hunk.lines;
    for (const line of lines) {
      const exact = content.charset.decodeExactly(line);
      const text = exact ?? content.charset.decode(line);
      this.hasInvalidBytes ||= exact === undefined;
      this.characters += sign.length + text.length;
      if (text.endsWith("\n")) shown.push(sign + text.slice(0, -1));
      else shown.push(sign + text, "\\ No newline at end of file");
    }
    if (sign !== "+") hunk.oldLines += lines.length;
    if (sign !== "-") hunk.newLines += lines.length;
    return lines.length;
  }
}

/** A unified diff, in time and memory that do not grow with the number of changes. Its notes say if `patch` will balk. */
export function unifiedDiff(filePath: string, before: Lines, after: Lines, changes: Change[]) {
  const hunks = new Hunks(before, after);
  for (const change of changedLines(before, after, changes)) {
    hunks.add(change);
    if (hunks.characters > MAX_CHARACTERS) break;
  }
  hunks.close();
  // `patch` takes a name to end at its first space, unless a tab and a label follow it.
  const [oldHeader, newHeader] = filePath.includes(" ") ? ["before", "after"] : [];
  const patch = { oldFileName: filePath, newFileName: filePath, oldHeader, newHeader, hunks: hunks.list };
  const diff = formatPatch(patch, FILE_HEADERS_ONLY);
  if (diff.length > MAX_CHARACTERS) {
    const cut = diff.slice(0, MAX_CHARACTERS);
    const notes = ["The diff is cut off after 30,000 characters"];
    return { diff: cut.isWellFormed() ? cut : cut.slice(0, -1), notes };
  }
  const invalid = `The diff shows U+FFFD for bytes that are not ${before.charset.name}. The file keeps them as they were`;
  return { diff, notes: hunks.hasInvalidBytes ? [invalid] : [] };
}
