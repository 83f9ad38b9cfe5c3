import fs from "node:fs";
import { Status } from "nice-grpc";
import { ErrorInfo, RichClientError } from "nice-grpc-error-details";
import { test as base } from "vitest";
import { Enforcement } from "../../clients/typescript/src/generated/shellkeep/v1/shell.js";
import { keepersOf } from "./processes.js";
import { type ServerOptions, startServer, type TestServer, tempDir } from "./server.js";
import { until } from "./wait.js";

/** Stops servers with all their shells, and fails if a keeper, and so a process, is left. */
async function tearDown(servers: TestServer[]) {
  for (const server of servers) await server.stop("SIGKILL");
  for (const stateDir of new Set(servers.map((server) => server.stateDir))) {
    const isDeserted = () => keepersOf(stateDir).length === 0;
    if (!(await until("idle keepers to exit", isDeserted, 200).catch(() => false))) {
      await (await startServer({ stateDir, args: ["--on-stop", "kill"] })).stop();
      await until("every keeper to exit", isDeserted);
    }
    await fs.promises.rm(stateDir, { recursive: true, force: true, maxRetries: 5 });
  }
}

type Guarantee = "survivesRestart" | "reachesDetachedProcesses" | "supportsTerminal" | "processLimit" | "memoryLimit";

interface Fixtures {
  /** One server for all tests in a file. */
  server: TestServer;
  client: TestServer["client"];
  /** Starts a server for this test alone. */
  newServer: (options?: ServerOptions) => Promise<TestServer>;
  /** Skips the test unless GetServerInfo claims each of these. */
  needs: (...guarantees: Guarantee[]) => void;
  /** An empty directory for this test. */
  dir: string;
}

// biome-ignore-start lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
export const test = base.extend<Fixtures>({
  server: [
    async ({}, use) => {
      const server = await startServer();
      await use(server);
      await tearDown([server]);
    },
    { scope: "file" },
  ],
  client: ({ server }, use) => use(server.client),
  needs: async ({ client, skip }, use) => {
    const info = await client.getServerInfo({});
    await use((...guarantees) => {
      for (const name of guarantees) skip(info[name] === false || info[name] === Enforcement.NONE, `no ${name}`);
    });
  },
  // Asking for `dir` makes it outlast these servers, which may keep their state in it.
  newServer: async ({ dir: _ }, use) => {
    const servers: TestServer[] = [];
    await use(async (options) => {
      const stateDir = options?.stateDir ?? tempDir();
      const server = await startServer({ ...options, stateDir }).catch((error) => {
        if (!options?.stateDir) fs.rmSync(stateDir, { recursive: true });
        throw error;
      });
      servers.push(server);
      return server;
    });
    await tearDown(servers);
  },
  dir: async ({}, use) => {
    const dir = tempDir();
    await use(dir);
    fs.rmSync(dir, { recursive: true, force: true });
  },
});
// biome-ignore-end lint/correctness/noEmptyPattern: as above

/** Awaits a call that must fail, and returns its status code's name, its message and its ErrorInfo. */
export async function refusal(call: Promise<unknown>) {
  const error = await call.then(
    () => new Error("the call succeeded"),
    (failure: unknown) => failure,
  );
  if (!(error instanceof RichClientError)) throw error;
  const info = error.extra.find((detail) => detail.$type === ErrorInfo.$type);
  return { code: Status[error.code], message: error.details, reason: info?.reason, metadata: info?.metadata };
}
