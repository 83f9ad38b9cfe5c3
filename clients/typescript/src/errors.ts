import { type ClientError, Status } from "nice-grpc";
import { ErrorInfo, RichClientError } from "nice-grpc-error-details";
import {
  ErrorReason,
  errorReasonFromJSON,
  type OutputGap,
  type OutputPosition,
  StreamKind,
} from "./generated/shellkeep/v1/shell.js";

/** A call that was refused or could not be carried out. A command's non-zero exit is not one. */
export class ShellkeepError extends Error {
  override readonly name: string = "ShellkeepError";

  constructor(
    readonly code: Status,
    message: string,
    /** UNSPECIFIED where the error did not come from the server. */
    readonly reason: ErrorReason = ErrorReason.UNSPECIFIED,
    readonly metadata: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

/** Output that the log no longer holds. */
export class GapError extends ShellkeepError {
  override readonly name = "GapError";
  readonly stream: StreamKind;
  readonly droppedBytes: number;

  constructor(
    { stream, droppedBytes }: OutputGap,
    /** Where to follow from to go on after the gap. */
    readonly position: OutputPosition,
  ) {
    super(Status.DATA_LOSS, `The log no longer holds ${droppedBytes} bytes of ${StreamKind[stream].toLowerCase()}`);
    this.stream = stream;
    this.droppedBytes = droppedBytes;
  }
}

export function fromClientError(error: ClientError): ShellkeepError {
  const details = error instanceof RichClientError ? error.extra : [];
  const info = details
    .filter((detail) => detail.$type === ErrorInfo.$type)
    .find(({ domain }) => domain === "shellkeep");
  const reason = info && errorReasonFromJSON(`ERROR_REASON_${info.reason}`);
  // grpc-js wraps the cause of a failed connection in words that add nothing.
  const cause = /^No connection established\. Last error: (?:Error: )?(.*?)\.?\s*(?:Resolution note: *)?$/s;
  return new ShellkeepError(error.code, cause.exec(error.details)?.[1] ?? error.details, reason, info?.metadata);
}

/** How grpc-js words a stream that a dying server or a proxy cut off, under codes that have other causes too. */
const CUT_OFF: Partial<Record<Status, RegExp>> = {
  [Status.CANCELLED]: /^Call cancelled/,
  [Status.INTERNAL]: /^(Received RST_STREAM|Write error)/,
  [Status.UNKNOWN]: /^(No status information received|Received HTTP status code 200)/,
};

/** Whether the connection broke or the server is away, so that the call may or may not have taken effect. */
export function isOutage(error: unknown): error is ShellkeepError {
  if (!(error instanceof ShellkeepError)) return false;
  return error.code === Status.UNAVAILABLE || (CUT_OFF[error.code]?.test(error.message) ?? false);
}
