import type { BigIntStats } from "node:fs";
import fs, { type FileHandle } from "node:fs/promises";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf } from "../../errors.js";
import { type Attributes, giveAttributes, modeOf } from "./attributes.js";
import { claimDraftPath, releaseDraftPath, sweepOnce } from "./leftovers.js";
import { requireUnchanged } from "./unchanged.js";

/** On Windows a rename fails with one of these while a virus scanner or an indexer has either file open. */
const HELD_OPEN = process.platform === "win32" ? ["EPERM", "EBUSY", "EACCES"] : [];
/** Long enough for a scan, and short enough for a caller to hear of a program that holds the file for good. */
const HELD_OPEN_LIMIT_MS = 5000;
const HELD_OPEN_PAUSE_MS = 50;

/** Makes a rename last through a power cut. Windows and some file systems cannot, and the rename stands regardless. */
export async function syncDirectory(directory: string): Promise<void> {
  try {
    await using handle = await fs.open(directory, "r");
    await handle.sync();
  } catch {}
}

/** New content in a temporary file, which takes a file's place in one step or else is removed on disposal. */
export class Draft implements AsyncDisposable {
  private isPublished = false;

  private constructor(
    private readonly handle: FileHandle,
    private readonly path: string,
  ) {}

  /** Only the server's account can read it, unless `mode` says otherwise. The umask applies. */
  static async create(directory: string, mode = 0o600): Promise<Draft> {
    await sweepOnce(directory);
    const draftPath = claimDraftPath(directory);
    try {
      return new Draft(await fs.open(draftPath, "wx", mode), draftPath);
    } catch (error) {
      releaseDraftPath(draftPath);
      throw error;
    }
  }

  /** `writeFile` goes on from the handle's position, and after a short write until it has the cause. */
  append(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    return this.handle.writeFile(bytes, { signal });
  }

  /** Returns a note for each attribute that it could not take. */
  takeAttributes(attributes: Attributes): Promise<string[]> {
    return giveAttributes(this.handle, this.path, attributes);
  }

  setMode(mode: number): Promise<void> {
    return this.handle.chmod(mode);
  }

  async mode(): Promise<number> {
    return modeOf(await this.handle.stat());
  }

  sync(): Promise<void> {
    return this.handle.sync();
  }

  /** Puts the draft at `realPath`. With `basis`, only if the file there is still the one that it describes. */
  async publish(realPath: string, basis: BigIntStats | undefined, signal: AbortSignal): Promise<void> {
    await this.sync();
    await this.handle.close();
    for (const limit = Date.now() + HELD_OPEN_LIMIT_MS; !this.isPublished; ) {
      if (basis) await requireUnchanged(realPath, basis);
      signal.throwIfAborted();
      try {
        await fs.rename(this.path, realPath);
        this.isPublished = true;
      } catch (error) {
        if (!HELD_OPEN.includes(errnoOf(error) ?? "") || Date.now() > limit) throw error;
        await sleep(HELD_OPEN_PAUSE_MS);
      }
    }
    await syncDirectory(path.dirname(realPath));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // A failure here would hide the one that the caller needs to hear of.
    await this.handle.close().catch(() => {});
    if (!this.isPublished) await fs.unlink(this.path).catch(() => {});
    releaseDraftPath(this.path);
  }
}
