// Checks of single fields. Each error names the field, its value and the bound.
import { invalidField } from "../../errors.js";
import type * as api from "../../generated/shellkeep/v1/shell.js";
import type { Position } from "../../output/output.js";
import type { TerminalSize } from "../../supervisor/request.js";

/** For timeouts, waits and grace periods. */
export const MAX_WAIT_MS = 600_000;
/** The kernel keeps each in 16 bits. */
const MAX_TERMINAL_SIDE = 65_535;

export function inRange(field: string, value: number | bigint, least: number, most: number): number {
  if (value >= least && value <= most) return Number(value);
  throw invalidField(field, `${field} is ${value}, but must be ${least > 0 ? `from ${least} to` : "at most"} ${most}`);
}

export function checkBytes(field: string, text: string, most: number, what = field): void {
  const size = Buffer.byteLength(text);
  if (size > most) throw invalidField(field, `${what} has ${size} bytes, but may have at most ${most}`);
}

export function checkCharacters(field: string, text: string, most: number): void {
  if (text.length <= most || (text.length <= 2 * most && [...text].length <= most)) return;
  throw invalidField(field, `${field} is too long: it may have at most ${most} characters`);
}

/** The system would read the text only as far as that. */
export function checkNoNul(field: string, text: string, what = field): void {
  if (text.includes("\0")) throw invalidField(field, `${what} cannot contain a NUL character`);
}

export function positionFrom({ stdoutOffset, stderrOffset }: api.OutputPosition): Position {
  return { stdout: Number(stdoutOffset), stderr: Number(stderrOffset) };
}

export function terminalSizeFrom(field: string, { columns, rows }: api.TerminalSize): TerminalSize {
  return {
    columns: inRange(`${field}.columns`, columns || 80, 1, MAX_TERMINAL_SIDE),
    rows: inRange(`${field}.rows`, rows || 24, 1, MAX_TERMINAL_SIDE),
  };
}

const MAX_LABELS = 16;
const MAX_LABEL_BYTES = 256;

export function checkLabels(labels: ReadonlyMap<string, string>): void {
  if (labels.size > MAX_LABELS)
    throw invalidField("labels", `labels has ${labels.size} entries, but may have at most ${MAX_LABELS}`);
  for (const [key, value] of labels) {
    if (key === "") throw invalidField("labels", "A key in labels cannot be empty");
    checkBytes("labels", key, MAX_LABEL_BYTES, "A key in labels");
    checkBytes("labels", value, MAX_LABEL_BYTES, `The value of "${key}" in labels`);
  }
}
