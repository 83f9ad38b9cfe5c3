import type { BigIntStats } from "node:fs";
import fs from "node:fs/promises";
import { ShellkeepError } from "../../errors.js";
import { tolerate } from "./failure.js";

/** `actual` is undefined where there is no file. */
export function requireSha256(actual: string | undefined, expected: string): void {
  if (actual === expected) return;
  const found = actual === undefined ? "it does not exist" : `its SHA-256 is ${actual}`;
  throw new ShellkeepError("FILE_CHANGED", `File does not have expected_sha256 ${expected}: ${found}`);
}

/** Fails if another program has changed, replaced or removed the file since `before`. */
export async function requireUnchanged(realPath: string, before: BigIntStats): Promise<void> {
  const now = await fs.lstat(realPath, { bigint: true }).catch(tolerate("ENOENT", "ENOTDIR"));
  const isSame =
    now?.ino === before.ino &&
    now.size === before.size &&
    now.mtimeNs === before.mtimeNs &&
    // Replacing another hard link to the file moves its ctime too, and is no change to this one.
    (now.ctimeNs === before.ctimeNs || now.nlink !== before.nlink);
  if (isSame) return;
  throw new ShellkeepError("FILE_CHANGED", "File was changed by another program meanwhile. Read it again and retry");
}
