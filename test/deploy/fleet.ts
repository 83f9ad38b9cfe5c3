import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { onTestFinished } from "vitest";
import { freePort } from "../support/ports.js";
import type { ServerOptions, TestServer } from "../support/server.js";
import { until } from "../support/wait.js";
import { inRepository } from "./programs.js";

export const NODES = ["node1", "node2", "node3"];
export const TOKEN = "the-token-of-the-whole-fleet";

function accepts(port: number): Promise<boolean> {
  const socket = net.connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

export interface FleetOptions {
  newServer: (options: ServerOptions) => Promise<TestServer>;
  dir: string;
  env?: NodeJS.ProcessEnv;
  argsOf?: (node: string) => string[];
}

/** Three servers behind HAProxy with the shipped configuration, until the test ends. */
export async function startFleet({ newServer, dir, env, argsOf = () => [] }: FleetOptions) {
  const tokenFile = path.join(dir, "token");
  fs.writeFileSync(tokenFile, TOKEN);
  const start = (node: string, options?: ServerOptions) =>
    newServer({ ...options, args: ["--node", node, "--token-file", tokenFile, ...argsOf(node)] });
  const servers = new Map(await Promise.all(NODES.map(async (node) => [node, await start(node)] as const)));
  const port = await freePort();
  const addresses = [...servers].map(([node, { address }]) => [`SHELLKEEP_PROXY_${node.toUpperCase()}`, address]);
  const proxy = spawn("haproxy", ["-db", "-f", inRepository("deploy/haproxy.cfg")], {
    env: { ...process.env, ...env, ...Object.fromEntries(addresses), SHELLKEEP_PROXY_PORT: String(port) },
  });
  let log = "";
  for (const stream of [proxy.stdout, proxy.stderr]) {
    stream.on("data", (text) => {
      log += text;
    });
  }
  await once(proxy, "spawn");
  onTestFinished(() => void proxy.kill("SIGKILL"));
  await until("HAProxy to listen", () => {
    if (proxy.exitCode !== null) throw new Error(log);
    return accepts(port);
  });
  return {
    address: `127.0.0.1:${port}`,
    /** Stops a node, and returns the way to start it again. */
    async stop(node: string, signal: NodeJS.Signals) {
      const { address, stateDir, stop } = servers.get(node) as TestServer;
      await stop(signal);
      return async () => void servers.set(node, await start(node, { listen: address, stateDir }));
    },
  };
}
