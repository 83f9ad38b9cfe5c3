import type { MethodDescriptor } from "nice-grpc";
import { ShellkeepError } from "../errors.js";
import { invalidCredentials } from "./access.js";
import { type Caller, DEFAULT_CALLER } from "./tokens.js";

/** Four for each of the default number of shells. An idle call takes some 30 KiB. */
const MAX_CALLS_PER_CALLER = 4096;
/** Health watches and reflection, for all who have no token together. A health check is never refused. */
const MAX_PUBLIC_STREAMS = 1024;
/** How soon a call that is only waiting learns that its token was revoked. */
const REVOCATION_CHECK_MS = 200;

export const serverStopping = () => new ShellkeepError("SERVER_STOPPING", "The server is stopping");

/** A call in progress, which the caller or the server can end. */
export class OpenCall {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;

  constructor(
    readonly method: MethodDescriptor,
    readonly caller: Caller | undefined,
    private readonly identify: () => Caller | undefined,
    callerSignal: AbortSignal,
  ) {
    if (callerSignal.aborted) this.end();
    else callerSignal.addEventListener("abort", () => this.end());
  }

  get isRevocable(): boolean {
    return this.caller !== undefined && this.caller !== DEFAULT_CALLER;
  }

  end(reason?: unknown): void {
    this.#controller.abort(reason);
  }

  checkToken(): void {
    if (this.isRevocable && !this.identify()) throw invalidCredentials();
  }

  /** Throws unless another message may pass. */
  check(): void {
    this.signal.throwIfAborted();
    this.checkToken();
  }
}

/** The calls in progress, by caller. */
export class OpenCalls {
  isStopping = false;
  readonly #byCaller = new Map<string | undefined, Set<OpenCall>>();
  #revocationTimer: NodeJS.Timeout | undefined;

  add(call: OpenCall): OpenCall {
    const calls = this.#byCaller.get(call.caller?.name) ?? new Set();
    const limit = call.caller
      ? MAX_CALLS_PER_CALLER
      : call.method.responseStream
        ? MAX_PUBLIC_STREAMS
        : Number.POSITIVE_INFINITY;
    if (calls.size >= limit)
      throw new ShellkeepError("TOO_MANY_CALLS", `This caller has all the ${limit} calls open that it may`);
    this.#byCaller.set(call.caller?.name, calls.add(call));
    if (call.isRevocable) this.#watchRevocations();
    return call;
  }

  delete(call: OpenCall): void {
    this.#byCaller.get(call.caller?.name)?.delete(call);
  }

  all(): OpenCall[] {
    return [...this.#byCaller.values()].flatMap((calls) => [...calls]);
  }

  #watchRevocations(): void {
    this.#revocationTimer ??= setTimeout(() => {
      this.#revocationTimer = undefined;
      for (const calls of this.#byCaller.values()) this.#endRevoked(calls);
    }, REVOCATION_CHECK_MS).unref();
  }

  /** A name has one token at a time, so a caller's calls with revoked tokens are its oldest. */
  #endRevoked(calls: Set<OpenCall>): void {
    for (const call of calls) {
      try {
        call.checkToken();
        if (call.isRevocable) this.#watchRevocations();
        return;
      } catch (error) {
        call.end(error);
      }
    }
  }
}
