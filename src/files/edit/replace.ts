import { excerpt, ShellkeepError } from "../../errors.js";
import { encodingMismatch } from "../text/detect.js";
import { Lines } from "../text/lines.js";
import { addChange, type Change, MAX_CHANGES } from "./changes.js";
import { nearMiss } from "./near-miss.js";
import { Search } from "./search.js";

/** Enough to choose from, and few enough to read. */
const MATCHES_IN_HINT = 5;
/** Below this many bytes, a loop is quicker than a call of `copy`. */
const SHORT_COPY_BYTES = 48;

export interface Edit {
  oldString: string;
  newString: string;
  replaceAll: boolean;
}

/** What one edit may come to. */
export interface Limits {
  maxBytes: number;
  maxReplacements: number;
}

interface Rules extends Limits {
  /** The content is not valid UTF-8, and nothing says what it is. */
  isEncodingUnknown: boolean;
  literalLineEnds: boolean;
}

const unknownEncoding = (why: string) =>
  encodingMismatch(
    `The file's encoding is unknown (it is not valid UTF-8 or UTF-16), and ${why}. Set encoding, for example to windows-1252 or shift_jis`,
  );

function encode({ charset }: Lines, text: string, which: string, rules: Rules): Buffer {
  if (rules.isEncodingUnknown && Buffer.byteLength(text) > text.length)
    throw unknownEncoding(`the ${which} is not ASCII`);
  const bytes = charset.encode(text);
  if (bytes) return bytes;
  const unfit = [...new Set(text)].find((character) => !charset.encode(character)) ?? text;
  const code = unfit.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0");
  throw encodingMismatch(`The encoding ${charset.name} cannot hold "${excerpt(unfit)}" (U+${code}) in the ${which}`);
}

/** Visits the matches that begin a character. For `replace_all`, those that overlap an earlier one are left out. */
function eachMatch(content: Lines, needle: Buffer, all: boolean, rules: Rules, visit: (at: number) => void): void {
  const { bytes, charset } = content;
  const couldBeSecondByte = rules.isEncodingUnknown && (needle[0] as number) >= 0x40 && (needle[0] as number) <= 0x7e;
  let boundary = 0;
  let free = 0;
  new Search(needle).feed(bytes, (at) => {
    if (at < free) return;
    if (couldBeSecondByte && (bytes[at - 1] ?? 0) > 0x7f) {
      throw unknownEncoding(`the match on line ${1 + content.count(0, at)} may begin inside a two-byte character`);
    }
    boundary = charset.boundaryBefore(bytes, at, boundary);
    if (boundary !== at) return;
    if (all) free = at + needle.length;
    visit(at);
  });
}

function notFound(content: Lines, oldString: string, sought: string): ShellkeepError {
  const miss = nearMiss(content, sought);
  const hint = miss ? `\nNear miss on line ${miss.line}, which differs in ${miss.difference}` : "";
  return new ShellkeepError("STRING_NOT_FOUND", `String not found in file: ${excerpt(oldString, 700)}${hint}`);
}

function notUnique(content: Lines, count: number, positions: number[]): ShellkeepError {
  const lines = new Set<number>();
  let [line, from] = [1, 0];
  for (const at of positions.slice(0, MATCHES_IN_HINT)) {
    line += content.count(from, at);
    from = at;
    lines.add(line);
  }
  const hint = `${count > MATCHES_IN_HINT ? "First matches" : "Matches"} on ${lines.size > 1 ? "lines" : "line"}`;
  return new ShellkeepError(
    "STRING_NOT_UNIQUE",
    `String appears ${count} times in file. Use replace_all=true or provide more context to make it unique. ${hint} ${[...lines].join(", ")}`,
    { count: String(count) },
  );
}

/** Returns where the copy ends in the target. */
function copy(source: Buffer, from: number, to: number, target: Buffer, at: number): number {
  if (to - from >= SHORT_COPY_BYTES) source.copy(target, at, from, to);
  else for (let offset = 0; offset < to - from; offset++) target[at + offset] = source[from + offset] as number;
  return at + to - from;
}

/** Makes one edit. Only its strings are encoded: every other byte is copied. */
export function replace(content: Lines, edit: Edit, rules: Rules) {
  const strings = edit.oldString + edit.newString;
  const adaptsLineEnds =
    !rules.literalLineEnds && strings.includes("\n") && !strings.includes("\r") && content.allEndInCrlf();
  const adapted = (text: string) => (adaptsLineEnds ? text.replaceAll("\n", "\r\n") : text);
  const needle = encode(content, adapted(edit.oldString), "old string", rules);
  const inserted = encode(content, adapted(edit.newString), "new string", rules);

  const positions: number[] = [];
  let count = 0;
  eachMatch(content, needle, edit.replaceAll, rules, (at) => {
    if (count++ < MAX_CHANGES) positions.push(at);
  });
  if (count === 0) throw notFound(content, edit.oldString, adapted(edit.oldString));
  if (count > 1 && !edit.replaceAll) throw notUnique(content, count, positions);

  const { bytes } = content;
  const size = bytes.length + count * (inserted.length - needle.length);
  if (size > rules.maxBytes || count > rules.maxReplacements) {
    const message = `${count} replacements would give the file ${size} bytes, and the limit is ${rules.maxBytes}`;
    throw new ShellkeepError("FILE_TOO_LARGE", message);
  }
  const edited = Buffer.allocUnsafeSlow(size);
  const changes: Change[] = [];
  let read = 0;
  let written = 0;
  const splice = (oldStart: number) => {
    const newStart = copy(bytes, read, oldStart, edited, written);
    read = oldStart + needle.length;
    written = copy(inserted, 0, inserted.length, edited, newStart);
    addChange(changes, { oldStart, oldEnd: read, newStart, newEnd: written });
  };
  // A list of every match could take more memory than the file.
  if (count > positions.length) eachMatch(content, needle, true, rules, splice);
  else for (const at of positions) splice(at);
  copy(bytes, read, bytes.length, edited, written);
  return { content: new Lines(edited, content.charset), count, changes, adaptsLineEnds };
}
