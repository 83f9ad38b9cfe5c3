import fs from "node:fs";

/** As many as the pool has keepers. */
const MAX_SPARES = 64;
/** A spare still has its last shell's record, so it does not outstay the burst that it serves. */
const IDLE_MS = 1000;

/** Directories of removed shells, kept for new ones: making and deleting one costs a third of a short command's call. */
export class Spares {
  readonly #emptied: string[] = [];
  readonly #used: { path: string; logs: string[] }[] = [];
  readonly #timer = setTimeout(() => this.#discardAll(), IDLE_MS).unref();

  constructor(private readonly discard: (path: string) => void) {}

  /** A directory with an old record, and logs that are empty if they exist. */
  take(): string | undefined {
    return this.#emptied.pop();
  }

  /** `logs` names the files in it that hold output. */
  give(path: string, logs: string[]): void {
    if (this.#emptied.length + this.#used.length < MAX_SPARES) this.#used.push({ path, logs });
    else this.discard(path);
    this.#timer.refresh();
  }

  /** Empties those that were given. The time for it is while a command starts, when no caller waits for the server. */
  tidy(): void {
    for (const { path, logs } of this.#used.splice(0)) {
      try {
        for (const log of logs) fs.closeSync(fs.openSync(`${path}/${log}`, "w", 0o600));
        this.#emptied.push(path);
      } catch {
        this.discard(path);
      }
    }
  }

  #discardAll(): void {
    for (const path of [...this.#emptied.splice(0), ...this.#used.splice(0).map((spare) => spare.path)])
      this.discard(path);
  }
}
