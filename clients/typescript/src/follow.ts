import { Status } from "nice-grpc";
import type { Connection } from "./connection.js";
import { GapError, ShellkeepError } from "./errors.js";
import { OutputPosition, type StreamOutputResponse } from "./generated/shellkeep/v1/shell.js";
import { Outages } from "./outage.js";

export interface FollowOptions {
  /** Where to start: the `position` of the last event handled. Default: the beginning. */
  position?: Partial<OutputPosition>;
  /** Yield exact bytes in `output.data` instead of `output.text`. */
  raw?: boolean;
  /** Yield a gap as an event instead of throwing a GapError. */
  allowGaps?: boolean;
  /** Stops following. The shell runs on. */
  signal?: AbortSignal;
}

export async function* follow(
  connection: Connection,
  shellId: string,
  options: FollowOptions,
): AsyncGenerator<StreamOutputResponse, void> {
  const { raw, allowGaps, signal } = options;
  const outages = new Outages(connection, signal);
  let position = OutputPosition.fromPartial(options.position ?? {});
  for (;;) {
    try {
      for await (const event of connection.stub.streamOutput({ shellId, position, raw }, { signal })) {
        signal?.throwIfAborted();
        outages.reset();
        position = { ...position, ...event.position };
        if (event.gap && !allowGaps) throw new GapError(event.gap, position);
        if (event.output || event.gap || event.ended) yield event;
        if (event.ended) return;
      }
      throw new ShellkeepError(Status.UNAVAILABLE, "The stream closed before the shell had ended");
    } catch (error) {
      await outages.waitOut(error);
    }
  }
}
