import type { BigIntStats } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { notFound, notRegular, tolerate } from "./failure.js";

export function requireRegular(stats: BigIntStats, filePath: string): BigIntStats {
  if (stats.isFile()) return stats;
  if (stats.isDirectory()) throw notRegular(filePath, "a directory");
  if (stats.isFIFO()) throw notRegular(filePath, "a named pipe");
  throw notRegular(filePath, stats.isSocket() ? "a socket" : "a device");
}

export async function statRegular(filePath: string): Promise<BigIntStats> {
  return requireRegular(await fs.stat(filePath, { bigint: true }), filePath);
}

export const statIfPresent = (filePath: string) => statRegular(filePath).catch(tolerate("ENOENT"));

export interface Destination {
  /** Free of symlinks. */
  path: string;
  /** The longest part of `path` that exists. */
  existing: string;
}

/** Where a write to `filePath` lands. As with the shell's `>`, a dangling symlink leads to the file that it names. */
export async function destinationOf(filePath: string): Promise<Destination> {
  const real = await fs.realpath(filePath).catch(tolerate("ENOENT"));
  if (real !== undefined) return { path: real, existing: real };
  const name = path.basename(filePath);
  // A drive that is not there, or a symlink that climbs out of a missing directory.
  if (path.dirname(filePath) === filePath || name === "..") throw notFound(filePath);
  const parent = await destinationOf(path.dirname(filePath));
  const candidate = path.join(parent.path, name);
  const link = await fs.readlink(candidate).catch(tolerate("ENOENT", "EINVAL"));
  if (link === undefined) return { path: candidate, existing: parent.existing };
  // `path.join` would fold a `..` in the link without regard to the symlink before it.
  return destinationOf(path.isAbsolute(link) ? link : parent.path + path.sep + link);
}
