import type { Filter } from "../../output/filter.js";
import { type Page, readPage } from "../../output/lines.js";
import { checkPosition, type Position } from "../../output/output.js";
import type { Shell } from "../shell.js";

export interface PollOptions {
  /** Unset to read from, and move, the position that the shell keeps. */
  position: Position | undefined;
  filter: Filter | undefined;
  plain: boolean;
  partial: boolean;
  waitMs: number;
  signal: AbortSignal;
}

export interface Polled {
  stdout: Page;
  stderr: Page;
  position: Position;
  dropped: number;
  /** The shell had ended before this read, and no lines are left. */
  isComplete: boolean;
}

/**
 * Reads new lines, waiting for some if asked to. Calls take no turns, since one may wait for minutes: each reads
 * by itself, and starts again if another has moved the shell's position meanwhile.
 */
export async function poll(shell: Shell, options: PollOptions): Promise<Polled> {
  const { filter, plain, signal } = options;
  const deadline = performance.now() + options.waitMs;
  const origin = () => options.position ?? shell.marks;
  if (options.position) checkPosition(options.position, shell.extent);
  const release = shell.hold();
  try {
    for (let start = origin(), from = start, dropped = 0; ; ) {
      const { state, extent, end } = shell;
      if (shell.failure) throw shell.failure;
      const pageOptions = {
        filter,
        plain,
        signal,
        partial: options.partial || end !== undefined,
        isFinal: extent.isFinal,
      };
      const stdout = await readPage(shell.directory.output.stdout, from.stdout, extent.stdout, pageOptions);
      const stderr = await readPage(shell.directory.output.stderr, from.stderr, extent.stderr, pageOptions);
      signal.throwIfAborted();
      if (!isSame(start, origin())) {
        [start, from, dropped] = [origin(), origin(), 0];
        continue;
      }
      from = { stdout: stdout.offset, stderr: stderr.offset };
      dropped += stdout.dropped + stderr.dropped;
      const isOver = filter ? extent.isFinal : end !== undefined;
      const timeoutMs = deadline - performance.now();
      if (stdout.lines > 0 || stderr.lines > 0 || isOver || timeoutMs <= 0) {
        if (!options.position && !isSame(start, from)) shell.mark(from);
        return {
          stdout,
          stderr,
          position: from,
          dropped,
          isComplete: end !== undefined && !stdout.hasMore && !stderr.hasMore,
        };
      }
      await shell.until(() => shell.state !== state, { signal, timeoutMs });
    }
  } finally {
    release();
  }
}

const isSame = (a: Position, b: Position) => a.stdout === b.stdout && a.stderr === b.stderr;
