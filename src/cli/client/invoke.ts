import fs from "node:fs";
import type { Command } from "commander";
import { Connection } from "../../../clients/typescript/src/connection.js";
import { type ConnectOptions, ErrorReason, ShellkeepError, Status } from "../../../clients/typescript/src/index.js";
import { resolveSettings } from "../../../clients/typescript/src/settings.js";
import { messageOf } from "../../errors.js";
import { exitForSignal, Interrupted } from "./failure.js";
import { warn } from "./print.js";

/** A command's code: it takes its arguments and then its options, and returns the exit code. */
export type Action = (connection: Connection, ...args: never[]) => Promise<number>;

interface ConnectionFlags extends Omit<ConnectOptions, "token" | "tlsCert" | "tlsKey"> {
  tokenFile?: string;
  tlsClientCert?: string;
  tlsClientKey?: string;
}

export async function invoke(action: Action, command: Command, failureCode: number): Promise<never> {
  // A failed write is handled where it is awaited; unheard, the event would crash the process.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  const flags = command.opts<ConnectionFlags>();
  let connection: Connection | undefined;
  let code: number;
  try {
    const token = flags.tokenFile === undefined ? undefined : readToken(flags.tokenFile);
    const options = { ...flags, token, tlsCert: flags.tlsClientCert, tlsKey: flags.tlsClientKey };
    connection = new Connection(resolveSettings(options));
    code = await action(connection, ...([...command.processedArgs, flags] as never[]));
  } catch (error) {
    code = error instanceof Interrupted ? exitForSignal(error.signal) : failureCode;
    if (!(error instanceof Interrupted)) await warn(messageOf(error), ...(connection ? advice(error, connection) : []));
  }
  // All output has been awaited, and a read of standard input may never return.
  process.exit(code);
}

function readToken(file: string): string {
  try {
    const token = fs.readFileSync(file, "utf8").trim();
    if (!token) throw new Error(`${file} is empty`);
    return token;
  } catch (error) {
    throw new Error(`Cannot read the token file: ${messageOf(error)}`);
  }
}

function advice(error: unknown, { settings, wasReached }: Connection): string[] {
  if (!(error instanceof ShellkeepError)) return [];
  if (error.reason === ErrorReason.INVALID_CREDENTIALS) {
    return [
      "Set SHELLKEEP_TOKEN or pass --token-file. The local server's token is used only when no address is given.",
    ];
  }
  if (error.code !== Status.UNAVAILABLE || wasReached) return [];
  if (/ECONNREFUSED|ENOENT/.test(error.message)) {
    return ["Start a server with `shellkeep serve`, or name another with --address or SHELLKEEP_ADDRESS."];
  }
  if (/Name resolution|no answer|EACCES|UNREACH/.test(error.message)) return [];
  return [
    settings.tls
      ? "Check that the server uses TLS, and --tls-ca, --tls-client-cert and --tls-client-key."
      : "If the server uses TLS, pass --tls or --tls-ca.",
  ];
}
