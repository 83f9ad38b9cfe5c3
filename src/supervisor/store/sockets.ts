import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { errnoOf } from "../../errors.js";

/** A socket's path holds 107 bytes on Linux, and 103 on macOS. */
const MAX_SOCKET_PATH = 103;

/** Calls `use` with a path to `file` that is short enough to bind or connect to. */
export async function withSocketPath<T>(file: string, use: (socketPath: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(file) <= MAX_SOCKET_PATH) return use(file);
  if (process.platform !== "linux") return withLink(file, use);
  const directory = fs.openSync(path.dirname(file), "r");
  try {
    return await use(`/proc/self/fd/${directory}/${path.basename(file)}`);
  } finally {
    fs.closeSync(directory);
  }
}

/** For systems without /proc. The temporary directory of macOS has a long path itself, so this uses /tmp. */
async function withLink<T>(file: string, use: (socketPath: string) => Promise<T>): Promise<T> {
  const place = fs.mkdtempSync("/tmp/shellkeep-");
  try {
    fs.symlinkSync(path.dirname(file), `${place}/link`);
    return await use(`${place}/link/${path.basename(file)}`);
  } finally {
    fs.rmSync(place, { recursive: true });
  }
}

/** Connects to a socket file. If its owner has gone, removes the file and returns nothing. */
export function dial(file: string): Promise<net.Socket | undefined> {
  return withSocketPath(file, async (socketPath) => {
    const socket = net.connect(socketPath).on("error", () => {});
    try {
      await once(socket, "connect");
      return socket;
    } catch (error) {
      if (!["ECONNREFUSED", "ECONNRESET", "ENOENT", "ENOTSOCK"].includes(errnoOf(error) ?? "")) throw error;
      fs.rmSync(file, { force: true });
      return undefined;
    }
  });
}
