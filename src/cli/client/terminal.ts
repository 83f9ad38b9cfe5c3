import { spawnSync } from "node:child_process";
import type { TerminalSize } from "../../../clients/typescript/src/index.js";

/** The size of the terminal here. Zero, without one, asks for the server's default. */
export function terminalSize(): TerminalSize {
  const { columns = 0, rows = 0 } = process.stdout.isTTY ? process.stdout : process.stderr;
  return { columns, rows };
}

/** Hands every key to the far terminal, until the returned function is called. */
export function enterRawMode(): () => void {
  process.stdin.setRawMode(true);
  // Node's raw mode still turns LF into CRLF, which misplaces the cursor in full-screen programs.
  spawnSync("stty", ["-opost"], { stdio: ["inherit", "ignore", "ignore"] });
  // After a hangup there is no terminal left to restore.
  return () => void process.stdin.on("error", () => {}).setRawMode(false);
}
