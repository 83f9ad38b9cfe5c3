import { type BigIntStats, constants } from "node:fs";
import fs, { type FileHandle } from "node:fs/promises";
import path from "node:path";
import { errnoOf, type ShellkeepError } from "../../errors.js";
import { type Attributes, attributesOf, giveAttributes } from "./attributes.js";
import { Draft } from "./draft.js";
import { ioFailed, tolerate } from "./failure.js";
import { requireUnchanged } from "./unchanged.js";

/**
 * How creating a draft or renaming it fails where the file itself may be written: its directory is read-only, sticky
 * or in /proc, or it is a mount point.
 */
const NOT_REPLACEABLE = ["EACCES", "EPERM", "EROFS", "ENOENT", "EBUSY", "EXDEV"];

/** Explains such a failure, and returns undefined for any other. */
export function notReplaceable(error: unknown, filePath: string, remedy: string): ShellkeepError | undefined {
  const errno = errnoOf(error) ?? "";
  const advice = `. Its directory, or a mount on it, keeps it from being replaced by a rename. ${remedy}`;
  return NOT_REPLACEABLE.includes(errno) ? ioFailed("write", filePath, errno, advice) : undefined;
}

interface Replacement {
  /** As the caller wrote it. */
  filePath: string;
  realPath: string;
  /** The file as it was when it was read. */
  basis: BigIntStats;
  content: Uint8Array;
  allowInPlace: boolean;
}

/** A rename needs no permission on the file that it replaces, so that is asked for separately. */
export const requireWritable = (realPath: string) => fs.access(realPath, constants.W_OK);

async function byRename({ realPath, basis, content }: Replacement, attributes: Attributes, signal: AbortSignal) {
  await using draft = await Draft.create(path.dirname(realPath));
  await draft.append(content, signal);
  const notes = await draft.takeAttributes(attributes);
  await draft.publish(realPath, basis, signal);
  const others = basis.nlink - 1n;
  if (others > 0) notes.push(`${others} other hard ${others > 1 ? "links keep" : "link keeps"} the old content`);
  return notes;
}

async function writeRange(handle: FileHandle, content: Uint8Array, start: number, end: number): Promise<void> {
  for (let at = start; at < end; ) at += (await handle.write(content, at, end - at, at)).bytesWritten;
}

async function inPlace({ realPath, basis, content }: Replacement, attributes: Attributes, signal: AbortSignal) {
  await using handle = await fs.open(realPath, constants.O_WRONLY | constants.O_NONBLOCK);
  await requireUnchanged(realPath, basis);
  signal.throwIfAborted();
  const oldSize = Number(basis.size);
  try {
    // The file grows first, so that a full disk shows while its old bytes are still whole.
    await writeRange(handle, content, oldSize, content.length);
  } catch (error) {
    await handle.truncate(oldSize);
    throw error;
  }
  await writeRange(handle, content, 0, Math.min(oldSize, content.length));
  if (content.length < oldSize) await handle.truncate(content.length);
  const notes = await giveAttributes(handle, realPath, attributes);
  await handle.sync().catch(tolerate("EINVAL"));
  return ["The file could not be replaced by a rename, so it was written in place, which is not atomic", ...notes];
}

/** Gives an existing file new content, and returns notes on whatever else about it changed. */
export async function replaceContent(replacement: Replacement, signal: AbortSignal): Promise<string[]> {
  const { filePath, realPath, basis } = replacement;
  await requireWritable(realPath);
  const attributes = await attributesOf(realPath, basis);
  try {
    return await byRename(replacement, attributes, signal);
  } catch (error) {
    const refusal = notReplaceable(error, filePath, "Set allow_in_place to overwrite it, which is not atomic");
    if (!refusal) throw error;
    await requireUnchanged(realPath, basis);
    if (replacement.allowInPlace) return inPlace(replacement, attributes, signal);
    throw refusal;
  }
}
