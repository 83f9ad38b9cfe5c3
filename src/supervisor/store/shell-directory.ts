import fs from "node:fs";
import { openOutput, START } from "../../output/output.js";
import type { KeptRequest } from "../request.js";
import { CLAIMED, type ShellState } from "../state.js";
import { formatRecord, formatSlot, type Marks, parseRecord, type ShellRecord, SLOTS } from "./record.js";
import type { Store } from "./store.js";

/** A shell's record and logs on disk. */
export class ShellDirectory {
  /** Changes when the shell is removed while it is being read. */
  path: string;
  readonly output = openOutput(this);

  constructor(
    private readonly store: Store,
    readonly name: string,
  ) {
    this.path = store.path("shells", name);
  }

  /** Claims an ID. The directory appears with its record complete, so anything less than that is damage. */
  static create(store: Store, name: string, request: KeptRequest): ShellDirectory {
    const directory = new ShellDirectory(store, name);
    const draft = store.scratchPath();
    try {
      fs.mkdirSync(draft, 0o700);
      fs.writeFileSync(`${draft}/record`, formatRecord(START, CLAIMED, request), { mode: 0o600 });
      fs.renameSync(draft, directory.path);
    } catch (error) {
      store.discard(draft);
      throw error;
    }
    return directory;
  }

  read(): ShellRecord {
    try {
      return parseRecord(fs.readFileSync(`${this.path}/record`));
    } catch {
      return { marks: undefined, state: undefined, request: undefined };
    }
  }

  /** The space is the record's already, so this works on a full disk. */
  write(...[slot, value]: ["marks", Marks] | ["state", ShellState]): void {
    const fd = fs.openSync(`${this.path}/record`, fs.constants.O_WRONLY | fs.constants.O_CREAT, 0o600);
    try {
      fs.writeSync(fd, formatSlot(slot, value), SLOTS[slot].offset);
    } finally {
      fs.closeSync(fd);
    }
  }

  #logFiles(): string[] {
    return Object.values(this.output).flatMap((log) => log.files());
  }

  measureLogs(): number {
    return this.#logFiles().reduce((sum, file) => sum + fs.statSync(file).size, 0);
  }

  dropLogs(): void {
    for (const file of this.#logFiles()) {
      const scratchPath = this.store.scratchPath();
      fs.renameSync(file, scratchPath);
      this.store.discard(scratchPath);
    }
  }

  /** Frees the ID. The logs can be read until `delete`. */
  retire(): void {
    const scratchPath = this.store.scratchPath();
    try {
      fs.renameSync(this.path, scratchPath);
    } catch {
      // On a full disk even a rename can fail, and removing shells is the way out of that.
      fs.rmSync(this.path, { recursive: true, force: true });
    }
    this.path = scratchPath;
  }

  /** Call it after `retire`. */
  delete(): void {
    this.store.discard(this.path);
  }
}
