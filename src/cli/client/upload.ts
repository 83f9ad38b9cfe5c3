import fs from "node:fs/promises";
import path from "node:path";
import type { Connection } from "../../../clients/typescript/src/connection.js";
import { ErrorReason, type FileSummary } from "../../../clients/typescript/src/index.js";
import { hasReason } from "./shell.js";
import { type Copy, modeOfCopy } from "./transfer.js";

/** Large chunks stream faster, and gRPC buffers 16 of them. */
const CHUNK_BYTES = 256 * 1024;

export async function upload(connection: Connection, copy: Copy): Promise<FileSummary | undefined> {
  const { source, destination, parents, progress } = copy;
  const file = source === "-" ? undefined : await fs.open(source);
  const stats = await file?.stat();
  if (stats?.isDirectory()) throw new Error(`${source} is a directory, and cp copies one file`);
  progress.total = stats?.size;

  const isDirectory = /[/\\]$/.test(destination) || (await find(connection, `${destination}/.`)) === "other";
  const filePath = file && isDirectory ? `${destination.replace(/[/\\]$/, "")}/${path.basename(source)}` : destination;
  const mode = stats?.isFile() && (await find(connection, filePath)) === "nothing" ? modeOfCopy(stats.mode) : undefined;

  async function* messages() {
    yield { filePath, mode, createParents: parents };
    for await (const data of file?.createReadStream({ highWaterMark: CHUNK_BYTES }) ?? process.stdin) {
      yield { data };
      progress.bytes += data.length;
    }
    yield { finish: true };
  }
  const { summary } = await connection.stub.writeFile(messages()).catch((error) => {
    if (!hasReason(error, ErrorReason.FILE_NOT_FOUND) || parents) throw error;
    throw new Error(`No directory for ${filePath} on the server: --parents creates it`);
  });
  return summary;
}

/** What is at a path on the server. The contract has no stat, so this opens it for reading. */
async function find(connection: Connection, filePath: string): Promise<"file" | "nothing" | "other"> {
  try {
    for await (const _ of connection.stub.readFile({ filePath, raw: true })) break;
  } catch (error) {
    if (hasReason(error, ErrorReason.FILE_NOT_FOUND)) return "nothing";
    if (hasReason(error, ErrorReason.NOT_A_REGULAR_FILE)) return "other";
    // A file that cannot be read may still be written.
    if (!hasReason(error, ErrorReason.FILE_IO_FAILED)) throw error;
  }
  return "file";
}
