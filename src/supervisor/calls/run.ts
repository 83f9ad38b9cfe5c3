import { ShellkeepError } from "../../errors.js";
import { type Summary, type SummaryOptions, summarizeAll } from "../../output/summary.js";
import type { Shell } from "../shell.js";
import type { Supervisor } from "../supervisor.js";

export interface RunResult {
  /** Unset for a command that was started in the background. */
  output: Record<"stdout" | "stderr" | "combined", Summary> | undefined;
  truncated: boolean;
  isKept: boolean;
}

/** Waits for what RunCommand waits for, and removes the shell if the reply holds all that there is to it. */
export async function awaitRun(
  supervisor: Supervisor,
  shell: Shell,
  options: SummaryOptions,
  signal: AbortSignal,
): Promise<RunResult> {
  const { background, fingerprint } = shell.request;
  const isNamed = fingerprint !== undefined;
  const release = shell.hold();
  try {
    if (background) await shell.until(() => shell.state.phase !== "claimed", { signal });
    else await awaitForeground(shell, signal);
    if (shell.failure) throw shell.failure;
    if (background) return { output: undefined, truncated: false, isKept: true };
    const output = summarizeAll(shell.directory.output, shell.extent, options);
    const truncated = output.stdout.truncated || output.stderr.truncated || output.combined.truncated;
    const isKept = isNamed || truncated || shell.isBackground || shell.hasLiveProcesses;
    // After the reply has left, and before its caller can make another call.
    if (!isKept) setImmediate(() => supervisor.remove(shell));
    return { output, truncated, isKept };
  } catch (error) {
    const isServerStopping = signal.reason instanceof ShellkeepError && signal.reason.reason === "SERVER_STOPPING";
    // Nobody has the ID of an unnamed shell, so it would run on unseen.
    if (signal.aborted && !isServerStopping && !isNamed) void shell.stop("callCancelled");
    throw error;
  } finally {
    release();
  }
}

async function awaitForeground(shell: Shell, signal: AbortSignal): Promise<void> {
  const isOver = () => shell.isSettled || (shell.end !== undefined && !shell.state.stopReason);
  while (shell.request.backgroundOnTimeout && !shell.isBackground && !shell.end && !isOver()) {
    await shell.until(isOver, { signal, timeoutMs: shell.request.timeoutMs - shell.durationMs });
  }
  const hasMoved = () => shell.isBackground && shell.state.phase !== "claimed" && !shell.state.stopReason;
  await shell.until(() => isOver() || hasMoved(), { signal });
}
