import { createHash } from "node:crypto";
import type { BigIntStats } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { attributesOf, modeOf } from "./disk/attributes.js";
import { Draft, syncDirectory } from "./disk/draft.js";
import { explained, notFound, notRegular, tolerate } from "./disk/failure.js";
import { destinationOf, statIfPresent } from "./disk/locate.js";
import { notReplaceable, requireWritable } from "./disk/replace.js";
import { Source } from "./disk/source.js";
import { requireSha256 } from "./disk/unchanged.js";
import { turnAt } from "./queue.js";
import { type Summary, Tally } from "./summary.js";

export interface WriteOrder {
  filePath: string;
  mode: number | undefined;
  createParents: boolean;
  /** In lower case, or empty. */
  expectedSha256: string;
}

/** Returns the state of the file in which it had that hash. */
async function requireContent(realPath: string, sha256: string, signal: AbortSignal): Promise<BigIntStats | undefined> {
  await using source = await Source.open(realPath).catch(tolerate("ENOENT"));
  const hash = createHash("sha256");
  for await (const chunk of source?.chunks(signal) ?? []) hash.update(chunk);
  requireSha256(source && hash.digest("hex"), sha256);
  return source?.stats;
}

/** Creates the directories between `home` and the file, and takes them away again if `publish` fails. */
async function withParents(realPath: string, home: string, publish: () => Promise<void>): Promise<void> {
  const missing = [];
  for (let parent = path.dirname(realPath); parent !== home; parent = path.dirname(parent)) missing.push(parent);
  try {
    if (missing[0]) await fs.mkdir(missing[0], { recursive: true });
    await publish();
  } catch (error) {
    for (const directory of missing) await fs.rmdir(directory).catch(() => {});
    throw error;
  }
  for (const directory of missing) await syncDirectory(path.dirname(directory));
}

async function write(order: WriteOrder, content: AsyncIterable<Buffer>, signal: AbortSignal): Promise<Summary> {
  const { filePath, expectedSha256 } = order;
  const atFirst = await statIfPresent(filePath);
  if ([path.sep, "/"].some((slash) => filePath.endsWith(slash) || filePath.endsWith(`${slash}.`))) {
    throw notRegular(filePath, "the name of a directory");
  }
  const { path: realPath, existing } = await destinationOf(filePath);
  // Missing directories are made last, so that a call that fails leaves none. The draft waits in the nearest there is.
  const home = existing === realPath ? path.dirname(realPath) : existing;
  if (home !== path.dirname(realPath) && !order.createParents) {
    throw notFound(filePath, " (its directory does not exist: set create_parents)");
  }
  if (atFirst) await requireWritable(realPath).catch(tolerate("ENOENT"));

  const explainRename = (error: unknown): never => {
    throw (atFirst && notReplaceable(error, filePath, "EditFile with allow_in_place can overwrite it")) ?? error;
  };
  const wantedMode = order.mode ?? (atFirst && modeOf(atFirst));
  await using draft = await Draft.create(home, wantedMode === undefined ? 0o666 : undefined).catch(explainRename);
  const tally = new Tally();
  for await (const chunk of tally.through(content)) await draft.append(chunk, signal);
  // The slow part of a large file's commit, done before anyone waits for it.
  await draft.sync();

  using _turn = await turnAt(realPath, signal);
  const basis = expectedSha256 ? await requireContent(realPath, expectedSha256, signal) : undefined;
  const replaced = basis ?? (await statIfPresent(realPath));
  if (replaced) {
    await requireWritable(realPath);
    const attributes = await attributesOf(realPath, replaced);
    await draft.takeAttributes({ ...attributes, mode: order.mode ?? attributes.mode });
  } else if (wantedMode !== undefined) await draft.setMode(wantedMode);
  const summary = tally.summary(await draft.mode());
  await withParents(realPath, home, () => draft.publish(realPath, basis, signal).catch(explainRename));
  return summary;
}

/** Creates or replaces a file once `content` has ended. If that throws, nothing is written. */
export async function writeFile(order: WriteOrder, content: AsyncIterable<Buffer>, signal: AbortSignal) {
  try {
    return await write(order, content, signal);
  } catch (error) {
    throw explained(error, "write", order.filePath);
  }
}
