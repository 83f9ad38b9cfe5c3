import { fileURLToPath } from "node:url";
import { BASH } from "../programs/locate.js";
import { startChild } from "../rig/child.js";
import { connect } from "../rig/server.js";

/** Starts the plain server in a process of its own. */
export async function startPlain() {
  const server = startChild(process.execPath, [fileURLToPath(new URL("plain-server.js", import.meta.url)), BASH]);
  const client = await connect(server, () => "unchecked");
  return {
    client,
    async [Symbol.asyncDispose]() {
      client.close();
      await server.stop("SIGTERM");
    },
  };
}
