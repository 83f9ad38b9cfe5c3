import { Connection } from "./connection.js";
import { type FollowOptions, follow } from "./follow.js";
import type { RunCommandResponse, ShellServiceClient, StreamOutputResponse } from "./generated/shellkeep/v1/shell.js";
import { type RunOptions, run } from "./run.js";
import { type ConnectOptions, resolveSettings } from "./settings.js";

export { Status } from "nice-grpc";
export { DEFAULT_ADDRESS, defaultStateDir } from "./defaults.js";
export { GapError, ShellkeepError } from "./errors.js";
export * from "./generated/shellkeep/v1/shell.js";
export type { ConnectOptions, FollowOptions, RunOptions };

export interface Client extends Disposable {
  /** Every method of the service, with the token, the node and typed errors, but no retries. */
  readonly stub: ShellServiceClient;
  /**
   * Runs a command once, even through a restart of the server. The reply's `shellId` is empty when
   * nothing more is to be had from the shell, unless the caller named it.
   */
  run(command: string, options?: RunOptions): Promise<RunCommandResponse>;
  /** Yields a shell's `output` as it is written, then `ended`. It resumes after a broken connection. */
  follow(shellId: string, options?: FollowOptions): AsyncGenerator<StreamOutputResponse, void>;
  /** Refuses new calls, and closes the connection when those under way have finished. */
  close(): void;
}

/** Checks the options and returns a client, which connects at its first call. */
export function connect(options: ConnectOptions = {}): Client {
  const connection = new Connection(resolveSettings(options));
  const close = () => connection.close();
  return {
    stub: connection.stub,
    run: (command, runOptions = {}) => run(connection, command, runOptions),
    follow: (shellId, followOptions = {}) => follow(connection, shellId, followOptions),
    close,
    [Symbol.dispose]: close,
  };
}
