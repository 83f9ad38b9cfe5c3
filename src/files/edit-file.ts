import type { BigIntStats } from "node:fs";
import fs from "node:fs/promises";
import { ShellkeepError } from "../errors.js";
import { type Action, explained } from "./disk/failure.js";
import { statRegular } from "./disk/locate.js";
import { replaceContent, requireWritable } from "./disk/replace.js";
import { Source } from "./disk/source.js";
import type { Edited, EditSpec } from "./edit/apply.js";
import { applySoon, freedOnDisposal, MAX_FILE_BYTES, roomFor } from "./edit/schedule.js";
import { turnAt } from "./queue.js";

export interface EditOrder extends EditSpec {
  dryRun: boolean;
  allowInPlace: boolean;
}

export type EditOutcome = Omit<Edited, "content"> & { modified: boolean };

function tooLarge({ size }: BigIntStats): ShellkeepError {
  const actual = size > MAX_FILE_BYTES ? `: it has ${size} bytes` : "";
  return new ShellkeepError("FILE_TOO_LARGE", `File exceeds 256 MiB, the limit for an edit${actual}`);
}

async function editableSize(filePath: string): Promise<number> {
  const stats = await statRegular(filePath);
  if (stats.size > MAX_FILE_BYTES) throw tooLarge(stats);
  return Number(stats.size);
}

/** Closes the file again, since Windows does not replace one that is open. */
async function load(realPath: string, signal: AbortSignal) {
  await using source = await Source.open(realPath);
  const bytes = await source.whole(MAX_FILE_BYTES, signal);
  if (!bytes) throw tooLarge(source.stats);
  return { bytes, basis: source.stats };
}

export async function editFile(order: EditOrder, signal: AbortSignal): Promise<EditOutcome> {
  const { filePath, allowInPlace } = order;
  let action: Action = "read";
  try {
    // Once so that a refusal waits for no one, and again because the calls ahead may change the size.
    await editableSize(filePath);
    const realPath = await fs.realpath(filePath);
    using _turn = await turnAt(realPath, signal);
    using room = await roomFor(await editableSize(filePath), signal);
    const { bytes, basis } = await load(realPath, signal);
    const { content, ...outcome } = await applySoon(bytes, order, room !== undefined, signal);
    if (!content) return { ...outcome, modified: false };
    using _memory = freedOnDisposal(content);
    if (order.dryRun) {
      await requireWritable(realPath).catch(() => outcome.notes.push("The server's account may not write the file"));
      return { ...outcome, modified: false };
    }
    action = "write";
    outcome.notes.push(...(await replaceContent({ filePath, realPath, basis, content, allowInPlace }, signal)));
    return { ...outcome, modified: true };
  } catch (error) {
    throw explained(error, action, filePath);
  }
}
