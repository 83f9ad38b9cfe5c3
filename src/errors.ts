import { getSystemErrorMap } from "node:util";
import type { ErrorReason } from "./generated/shellkeep/v1/shell.js";

export type Reason = Exclude<keyof typeof ErrorReason, "UNSPECIFIED" | "UNRECOGNIZED">;

/** The one error that inner modules throw. `server/status.ts` chooses its gRPC code and bounds its message. */
export class ShellkeepError extends Error {
  override readonly name = "ShellkeepError";

  constructor(
    readonly reason: Reason,
    message: string,
    readonly metadata: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

export function invalidField(field: string, message: string): ShellkeepError {
  return new ShellkeepError("INVALID_FIELD", message, { field });
}

/** Shortens a caller's text for a message, between characters. */
export function excerpt(text: string, maxBytes = 300): string {
  if (text.length <= maxBytes && Buffer.byteLength(text) <= maxBytes) return text;
  const ellipsis = "...";
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(maxBytes - ellipsis.length));
  return text.slice(0, read) + ellipsis;
}

/** The system's code, such as "ENOSPC", of an error from Node. */
export function errnoOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A code such as "ENOENT" in words, as "no such file or directory (ENOENT)". */
export function describeErrno(code: string): string {
  for (const [name, words] of getSystemErrorMap().values()) if (name === code) return `${words} (${code})`;
  return code;
}
