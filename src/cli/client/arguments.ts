import { type Command, InvalidArgumentError, Option } from "commander";
import { DEFAULT_ADDRESS } from "../../../clients/typescript/src/defaults.js";
import { parseDuration } from "../units.js";
import type { Action } from "./invoke.js";

const connectionOptions = () => [
  new Option("--address <address>", `HOST:PORT or unix:///path (SHELLKEEP_ADDRESS, default: ${DEFAULT_ADDRESS})`),
  new Option("--token-file <file>", "read the token from this file (default: the value of SHELLKEEP_TOKEN)"),
  new Option("--node <name>", "the one server that may answer (SHELLKEEP_NODE)"),
  new Option("--tls", "use TLS (SHELLKEEP_TLS)"),
  new Option("--tls-ca <file>", "use TLS, and trust these authorities (SHELLKEEP_TLS_CA)"),
  new Option("--tls-client-cert <file>", "a certificate for mutual TLS (SHELLKEEP_TLS_CLIENT_CERT)"),
  new Option("--tls-client-key <file>", "its key (SHELLKEEP_TLS_CLIENT_KEY)"),
  new Option("--insecure", "send the token to another machine without TLS (SHELLKEEP_INSECURE)"),
  new Option("--retry-for <duration>", "how long to wait out an outage (default: 60s)").argParser(parseDuration),
];

/** Adds a command with the connection options, which exits with `failureCode` when it fails or is misused. */
export function clientCommand(
  program: Command,
  name: string,
  failureCode: number,
  load: () => Promise<Action>,
): Command {
  const command = program.command(name);
  for (const option of connectionOptions()) command.addOption(option.helpGroup("Connection:"));
  return command
    .configureHelp({ groupItems: ownOptionsFirst })
    .configureOutput({ outputError: (text, write) => write(withoutToken(text)) })
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : failureCode))
    .action(async () => {
      const { invoke } = await import("./invoke.js");
      await invoke(await load(), command, failureCode);
    });
}

function ownOptionsFirst<T>(_all: T[], visible: T[], groupOf: (item: T) => string): Map<string, T[]> {
  const groups = [...new Set(visible.map(groupOf))].reverse();
  return new Map(groups.map((group) => [group, visible.filter((item) => groupOf(item) === group)]));
}

/** Commander would quote `--token=SECRET` back, into whatever log takes standard error. */
function withoutToken(message: string): string {
  if (!/^error: unknown option '--token[=']/.test(message)) return message;
  return "error: other users can read a command line, so pass the token in SHELLKEEP_TOKEN or with --token-file\n";
}

export function append(value: string, previous: string[] = []): string[] {
  return [...previous, value];
}

export function parseStatuses(text: string, previous: string[] = []): string[] {
  return [...previous, ...text.split(",")];
}

export function parseLabel(text: string, previous: Record<string, string> = {}): Record<string, string> {
  const equals = text.indexOf("=");
  if (equals < 1) throw new InvalidArgumentError("Expected a name, an equals sign and a value.");
  return { ...previous, [text.slice(0, equals)]: text.slice(equals + 1) };
}

/** A bare name takes its value from here, which keeps a secret off the command line. */
export function parseVariable(text: string, previous?: Record<string, string>): Record<string, string> {
  if (text.includes("=")) return parseLabel(text, previous);
  const value = process.env[text];
  if (value === undefined) throw new InvalidArgumentError("That variable is not set here: give NAME=VALUE.");
  return { ...previous, [text]: value };
}
