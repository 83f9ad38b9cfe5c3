// Works on bytes, read as Latin-1: all that it removes is ASCII or lies between ASCII, so other bytes pass unharmed.

const ESC = "\\x1b";
/** After ECMA-48: a control sequence, a control string such as a window title, and any other escape. */
const CONTROL_SEQUENCE = "\\[[0-?]*[ -/]*";
const CONTROL_STRING = `[\\]PX^_][^\\x07${ESC}\\n]*`;
const ESCAPE = new RegExp(`${ESC}(?:${CONTROL_SEQUENCE}[@-~]|${CONTROL_STRING}(?:\\x07|${ESC}\\\\)|[ -/]*[0-~])?`, "g");
const UNFINISHED_ESCAPE = new RegExp(`${ESC}(?:${CONTROL_SEQUENCE}|${CONTROL_STRING}${ESC}?|[ -/]*)$`);

/** Drops ANSI escapes, turns CRLF into LF, and keeps the last state of each line that was redrawn. */
export function plainText(bytes: Buffer): Buffer {
  if (!bytes.includes(0x1b) && !bytes.includes(0x0d)) return bytes;
  const lines = bytes.toString("latin1").replace(ESCAPE, "").split("\n");
  const lastStates = lines.map((line) => line.split("\r").findLast((state) => state !== "") ?? "");
  return Buffer.from(lastStates.join("\n"), "latin1");
}

/** How much of an unfinished line can be made plain now, without cutting an escape in two. */
export function settledLength(bytes: Buffer): number {
  return UNFINISHED_ESCAPE.exec(bytes.toString("latin1"))?.index ?? bytes.length;
}
