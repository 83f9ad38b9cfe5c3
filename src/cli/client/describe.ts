import type { Connection } from "../../../clients/typescript/src/connection.js";
import {
  Enforcement,
  type GetServerInfoResponse,
  type ShellInfo,
  ShellKind,
  ShellStatus,
  StopReason,
} from "../../../clients/typescript/src/index.js";
import { retrying } from "../../../clients/typescript/src/outage.js";
import { valueFor, wordFor } from "./enums.js";
import { formatDuration, formatSize, table } from "./format.js";
import { printable, printJson, printLines } from "./print.js";
import { getShell } from "./shell.js";

interface ListFlags {
  status?: string[];
  label?: Record<string, string>;
  quiet?: boolean;
  json?: boolean;
}

export async function ls(connection: Connection, flags: ListFlags): Promise<number> {
  const statuses = flags.status?.map((word) => valueFor(ShellStatus, "--status", word));
  const shells: ShellInfo[] = [];
  let pageToken = "";
  do {
    const request = { statuses, labels: flags.label, pageToken };
    const page = await retrying(connection, () => connection.stub.listShells(request));
    shells.push(...page.shells);
    pageToken = page.nextPageToken;
  } while (pageToken);

  const heading = ["ID", "STATUS", "EXIT", "STARTED", "DURATION", "COMMAND"];
  if (flags.json) await printJson(shells);
  else if (flags.quiet) await printLines(shells.map(({ shellId }) => printable(shellId)));
  else await printLines(table([heading, ...shells.map(shellRow)], process.stdout.columns || undefined));
  return 0;
}

export async function info(connection: Connection, shellId: string | undefined, flags: ListFlags): Promise<number> {
  const subject =
    shellId === undefined
      ? await retrying(connection, () => connection.stub.getServerInfo({}))
      : await getShell(connection, shellId);
  const facts = "shellId" in subject ? shellFacts(subject) : serverFacts(connection.settings.address, subject);
  if (flags.json) await printJson(subject);
  else await printLines(table(Object.entries(facts).filter(([, value]) => value !== "")));
  return 0;
}

const yesOrNo = (value: boolean) => (value ? "yes" : "no");

function exitOf({ status, signal, exitCode }: ShellInfo): string {
  return status === ShellStatus.LOST ? "" : signal || String(exitCode ?? "");
}

function shellRow(shell: ShellInfo): string[] {
  const age = Math.max(0, Date.now() - (shell.startTime?.getTime() ?? 0));
  return [
    shell.shellId,
    wordFor(ShellStatus, shell.status) + (shell.ended && shell.hasLiveProcesses ? "+" : ""),
    exitOf(shell) || "-",
    age < 1000 ? "now" : `${formatDuration(age - (age % 1000))} ago`,
    formatDuration(shell.durationMs),
    shell.command,
  ];
}

function shellFacts(shell: ShellInfo): Record<string, string> {
  const labels = Object.entries(shell.labels).map(([key, value]) => `${key}=${value}`);
  return {
    ID: shell.shellId,
    Command: shell.command,
    Description: shell.description,
    Labels: labels.join(", "),
    Status: wordFor(ShellStatus, shell.status),
    Exit: exitOf(shell),
    "Stop reason": shell.message || wordFor(StopReason, shell.stopReason),
    "Live processes": yesOrNo(shell.hasLiveProcesses),
    Node: shell.node,
    PID: String(shell.pid),
    Shell: wordFor(ShellKind, shell.shell),
    Directory: shell.workingDirectory,
    Started: shell.startTime?.toISOString() ?? "",
    Duration: formatDuration(shell.durationMs),
    Stdout: formatSize(shell.totalOutputBytes),
    Stderr: formatSize(shell.totalErrorBytes),
    "CPU time": shell.cpuTimeMs === undefined ? "" : formatDuration(shell.cpuTimeMs),
    "Peak memory": shell.peakMemoryBytes === undefined ? "" : formatSize(shell.peakMemoryBytes),
  };
}

function serverFacts(address: string, server: GetServerInfoResponse): Record<string, string> {
  return {
    Address: address,
    Node: server.node,
    Version: server.version,
    Platform: `${server.platform} ${server.arch}`,
    Shells: server.shells.map((kind) => wordFor(ShellKind, kind)).join(", "),
    "Survives a restart": yesOrNo(server.survivesRestart),
    "Reaches detached processes": yesOrNo(server.reachesDetachedProcesses),
    Terminals: yesOrNo(server.supportsTerminal),
    "Process limit": wordFor(Enforcement, server.processLimit),
    "Memory limit": wordFor(Enforcement, server.memoryLimit),
  };
}
