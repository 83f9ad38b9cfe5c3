import { setTimeout as sleep } from "node:timers/promises";
import { Status } from "nice-grpc";
import { unlessAborted } from "./abort.js";
import type { Connection } from "./connection.js";
import { isOutage, ShellkeepError } from "./errors.js";

/** A probe fails locally while the channel is down, so a short pause costs the network nothing. */
const FIRST_PAUSE_MS = 25;
const MAX_PAUSE_MS = 500;
/** A probe that hangs is given up and sent again. */
const PROBE_MS = 10_000;
/** A call that breaks sooner after the server's return belongs to the same outage, so retries always end. */
const STEADY_MS = 1000;

/** Waits out the outages that one call meets, each for at most `retryFor`. */
export class Outages {
  private current: { deadline: number; pauseMs: number; answeredAt?: number } | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly signal?: AbortSignal,
  ) {}

  /** The call made progress: the next failure starts a new outage. */
  reset(): void {
    this.current = undefined;
  }

  /** Returns when the call that failed with `error` should be repeated, and throws if it should not. */
  async waitOut(error: unknown): Promise<void> {
    const { wasReached, settings } = this.connection;
    if (!isOutage(error) || !wasReached || settings.retryFor === 0) throw error;
    if (performance.now() - (this.current?.answeredAt ?? Number.POSITIVE_INFINITY) >= STEADY_MS) this.reset();
    this.current ??= { deadline: performance.now() + settings.retryFor, pauseMs: FIRST_PAUSE_MS };
    const outage = this.current;
    const timeLeft = () => Math.max(0, Math.ceil(outage.deadline - performance.now()));
    do {
      await unlessAborted(sleep(Math.min(outage.pauseMs, timeLeft())), this.signal);
      outage.pauseMs = Math.min(outage.pauseMs * 2, MAX_PAUSE_MS);
      if (timeLeft() === 0) {
        const message = `Lost the server at ${settings.address} for ${settings.retryFor / 1000} s: ${error.message}`;
        throw new ShellkeepError(Status.UNAVAILABLE, message, error.reason, error.metadata);
      }
    } while (!(await unlessAborted(this.answers(Math.min(PROBE_MS, timeLeft())), this.signal)));
    outage.answeredAt = performance.now();
  }

  /** The repeated call cannot show that the server is back: it may rightly stay silent for minutes. */
  private async answers(withinMs: number): Promise<boolean> {
    const signal = AbortSignal.timeout(withinMs);
    try {
      await this.connection.stub.getServerInfo({}, { signal });
      return true;
    } catch (error) {
      if (signal.aborted || isOutage(error)) return false;
      throw error;
    }
  }
}

/** Makes a call that is safe to repeat, through any outage. */
export async function retrying<T>(connection: Connection, call: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  const outages = new Outages(connection, signal);
  for (;;) {
    try {
      return await call();
    } catch (error) {
      await outages.waitOut(error);
    }
  }
}
