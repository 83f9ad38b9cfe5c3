import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { errnoOf } from "../../errors.js";

/** How file systems say that they have none. On Windows, libuv turns FAT's answer into EISDIR. */
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS", "EISDIR"];

/** Creates a file that only its owner can read, whole or not at all. Returns false if it exists. */
export function createPrivateFile(file: string, content: string): boolean {
  const draft = `${file}.${randomBytes(6).toString("hex")}.tmp`;
  const create = (name: string) => fs.writeFileSync(name, content, { mode: 0o600, flag: "wx", flush: true });
  try {
    create(draft);
    try {
      fs.linkSync(draft, file);
    } catch (error) {
      if (!NO_HARD_LINKS.includes(errnoOf(error) ?? "")) throw error;
      // Still only one can create it, but a crash could leave it empty.
      create(file);
    }
    return true;
  } catch (error) {
    if (errnoOf(error) === "EEXIST") return false;
    throw error;
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** Makes sure that a file or directory is this account's alone. Another account could have planted it. */
export function ensurePrivate(file: string): void {
  if (!process.getuid) return;
  const { uid, mode } = fs.statSync(file);
  if (uid !== process.getuid()) throw new Error(`${file} belongs to another account (user ID ${uid})`);
  if (mode & 0o077) fs.chmodSync(file, mode & 0o700);
}

/** The secret in a file, which is made at random the first time. */
export function loadSecret(file: string): string {
  if (!fs.existsSync(file)) createPrivateFile(file, `${randomBytes(32).toString("hex")}\n`);
  ensurePrivate(file);
  const secret = fs.readFileSync(file, "utf8").trim();
  if (!secret) throw new Error(`${file} is empty: remove it to have a new one made`);
  return secret;
}
