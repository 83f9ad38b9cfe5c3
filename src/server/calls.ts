import { type CallContext, ServerError, type ServerMiddleware, Status } from "nice-grpc";
import type { Logger } from "pino";
import { excerpt, ShellkeepError } from "../errors.js";
import { abortable } from "./abortable.js";
import { authorize, isPublic } from "./access.js";
import { OpenCall, type OpenCalls, serverStopping } from "./open-calls.js";
import { cancelled, toStatus } from "./status.js";
import type { Authenticator, Caller } from "./tokens.js";

export interface CallerContext {
  caller: Caller;
}

export interface FinishedCall {
  /** Such as "/shellkeep.v1.ShellService/Kill". */
  path: string;
  caller: Caller | undefined;
  peer: string;
  /** The first message, unless it was malformed. */
  request: unknown;
  /** The last message. */
  response: unknown;
  code: Status;
  error: ShellkeepError | undefined;
  startedAt: number;
}

export interface CallOptions {
  node: string;
  authenticator: Authenticator;
  observers: readonly { finished(call: FinishedCall): void }[];
  logger: Logger;
}

function checkNode({ metadata }: CallContext, node: string): void {
  const other = metadata.getAll("shellkeep-node").find((name) => name !== node && name !== "");
  if (other === undefined) return;
  throw new ShellkeepError("WRONG_NODE", `The call is for the node "${excerpt(other)}", but has reached "${node}"`, {
    node,
  });
}

async function* checkedUpload(messages: AsyncIterable<unknown>, call: OpenCall, record: FinishedCall) {
  const iterator = messages[Symbol.asyncIterator]();
  for (;;) {
    const { done, value } = await abortable(iterator.next(), call.signal);
    call.check();
    if (done) return;
    if (value instanceof ShellkeepError) throw value;
    record.request ??= value;
    yield value;
  }
}

/** What happens around every call: it is admitted, can be ended by the server, fails in one form, and is recorded. */
export function callMiddleware(open: OpenCalls, options: CallOptions): ServerMiddleware<CallerContext> {
  const { node, authenticator, observers, logger } = options;

  function explain(thrown: unknown, call: OpenCall | undefined, path: string): ShellkeepError | ServerError {
    if (thrown instanceof ShellkeepError || thrown instanceof ServerError) return thrown;
    if (call?.signal.aborted) return call.signal.reason instanceof ShellkeepError ? call.signal.reason : cancelled();
    logger.error({ err: thrown, method: path }, "a call failed unexpectedly");
    return new ShellkeepError("INTERNAL", `Internal error: ${thrown instanceof Error ? thrown.message : thrown}`);
  }

  return async function* (call, context) {
    const { path } = call.method;
    const request = call.requestStream || call.request instanceof ShellkeepError ? undefined : call.request;
    const record: FinishedCall = {
      path,
      caller: undefined,
      peer: context.peer,
      request,
      response: undefined,
      // It stays so where the caller leaves a stream, which ends this generator at a yield.
      code: Status.CANCELLED,
      error: undefined,
      startedAt: performance.now(),
    };
    let admitted: OpenCall | undefined;
    try {
      const identify = () => authenticator.identify(context.metadata.get("authorization"));
      const caller = isPublic(path) ? undefined : identify();
      record.caller = caller;
      authorize(caller, path);
      if (caller && open.isStopping) throw serverStopping();
      if (caller) checkNode(context, node);
      if (call.request instanceof ShellkeepError) throw call.request;
      admitted = open.add(new OpenCall(call.method, caller, identify, context.signal));

      const inner = { ...context, signal: admitted.signal, caller: caller as Caller };
      const input = call.requestStream ? checkedUpload(call.request, admitted, record) : call.request;
      const replies = (call.next as (input: unknown, context: typeof inner) => ReturnType<typeof call.next>)(
        input,
        inner,
      );
      if (call.responseStream) {
        for await (const reply of replies) {
          admitted.check();
          record.response = reply;
          yield reply;
        }
      } else {
        record.response = (await replies.next()).value;
        admitted.checkToken();
      }
      record.code = Status.OK;
      return call.responseStream ? undefined : (record.response as never);
    } catch (thrown) {
      const error = explain(thrown, admitted, path);
      const status = error instanceof ShellkeepError ? toStatus(error) : error;
      record.error = error instanceof ShellkeepError ? error : undefined;
      record.code = status.code;
      throw status;
    } finally {
      if (admitted) open.delete(admitted);
      for (const observer of observers) observer.finished(record);
    }
  };
}
