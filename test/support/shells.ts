import fs from "node:fs";
import {
  type DeepPartial,
  type RunCommandRequest,
  type ShellInfo,
  type ShellServiceClient,
  StreamKind,
  type StreamOutputRequest,
} from "../../clients/typescript/src/generated/shellkeep/v1/shell.js";
import { until } from "./wait.js";

export * from "../../clients/typescript/src/generated/shellkeep/v1/shell.js";

export const MiB = 1024 * 1024;
export const isRoot = process.getuid?.() === 0;

/** Starts a command in the background, and returns its shell's ID. */
export async function start(client: ShellServiceClient, command: string, more: DeepPartial<RunCommandRequest> = {}) {
  return (await client.runCommand({ command, runInBackground: true, ...more })).shellId;
}

/** Reads StreamOutput to its end. */
export async function follow(client: ShellServiceClient, shellId: string, more: DeepPartial<StreamOutputRequest> = {}) {
  const parts = { stdout: [] as Uint8Array[], stderr: [] as Uint8Array[] };
  let dropped = 0;
  let info: ShellInfo | undefined;
  for await (const { output, gap, ended } of client.streamOutput({ shellId, ...more })) {
    if (output)
      parts[output.stream === StreamKind.STDOUT ? "stdout" : "stderr"].push(
        output.data ?? Buffer.from(output.text ?? ""),
      );
    dropped += gap?.droppedBytes ?? 0;
    info = ended;
  }
  if (!info) throw new Error("the stream's last message was not the shell's end");
  const bytes = Buffer.concat(parts.stdout);
  return { bytes, stdout: bytes.toString(), stderr: Buffer.concat(parts.stderr).toString(), dropped, info };
}

/** Waits until GetShell shows something. */
export function shellWhere(client: ShellServiceClient, shellId: string, isMet: (info: ShellInfo) => unknown) {
  return until(`shell ${shellId} to meet ${isMet}`, async () => {
    const { info } = await client.getShell({ shellId });
    return info && isMet(info) ? info : undefined;
  });
}

/** Waits until the shell's standard output, from its start, matches. */
export function shows(client: ShellServiceClient, shellId: string, pattern: RegExp) {
  return until(`output that matches ${pattern}`, async () => {
    const { newStdout } = await client.getNewOutput({ shellId, position: {}, includePartialLine: true });
    return pattern.exec(newStdout);
  });
}

/** A point in a script that it passes only once the test opens it. */
export function gate(dir: string, name = "gate") {
  const file = `${dir}/${name}`;
  return {
    wait: `until [ -e ${file} ] || [ ! -d ${dir} ]; do sleep 0.02; done`,
    open: () => fs.writeFileSync(file, ""),
  };
}

/** What `seq` prints. */
export const numbers = (count: number) => Array.from({ length: count }, (_, index) => `${index + 1}\n`).join("");
