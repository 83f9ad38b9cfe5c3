import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import type { Connection } from "../../../clients/typescript/src/connection.js";
import type { FileSummary } from "../../../clients/typescript/src/index.js";
import { interruptibly } from "./failure.js";
import { write } from "./print.js";
import { type Copy, modeOfCopy } from "./transfer.js";

type Receive = (sink: (data: Uint8Array) => Promise<void>, signal?: AbortSignal) => Promise<FileSummary>;

export async function download(connection: Connection, copy: Copy): Promise<FileSummary> {
  const { source, destination, parents, progress } = copy;
  const receive: Receive = async (sink, signal) => {
    const hash = createHash("sha256");
    for await (const { data, summary } of connection.stub.readFile({ filePath: source, raw: true }, { signal })) {
      if (summary && summary.sha256 === hash.digest("hex")) return summary;
      if (!data) continue;
      hash.update(data);
      await sink(data);
      progress.bytes += data.length;
    }
    throw new Error(`${source} did not arrive whole`);
  };
  if (destination === "-") return receive((data) => write(process.stdout, data));

  const isDirectory = /[/\\]$/.test(destination) || statOf(destination)?.isDirectory();
  const target = isDirectory ? path.join(destination, path.win32.basename(source)) : destination;
  const existing = statOf(target);
  if (existing && !existing.isFile()) {
    // A device or a pipe is written to, never replaced.
    const file = await fs.promises.open(target, "w");
    return receive((data) => file.writeFile(data)).finally(() => file.close());
  }
  if (existing) fs.accessSync(target, fs.constants.W_OK);
  else if (fs.lstatSync(target, { throwIfNoEntry: false })) throw new Error(`${target} is a symlink to nothing`);
  if (parents) fs.mkdirSync(path.dirname(target), { recursive: true });
  if (!statOf(path.dirname(target))) throw new Error(`No directory ${path.dirname(target)}: --parents creates it`);
  return interruptibly((signal) => replace(existing ? fs.realpathSync(target) : target, existing, receive, signal));
}

const statOf = (file: string) => fs.statSync(file, { throwIfNoEntry: false });

/** Puts the file in place only once all of it is on disk. */
async function replace(target: string, existing: fs.Stats | undefined, receive: Receive, signal: AbortSignal) {
  const temporary = path.join(path.dirname(target), `.shellkeep-${randomBytes(8).toString("hex")}`);
  const file = await fs.promises.open(temporary, "wx", 0o600);
  try {
    const summary = await receive((data) => file.writeFile(data), signal);
    // Only root may give a file away; for anyone else it becomes their own, as a new one would.
    if (existing) await file.chown(existing.uid, existing.gid).catch(() => {});
    await file.chmod(existing ? existing.mode & 0o777 : modeOfCopy(summary.mode));
    await file.sync();
    await file.close();
    fs.renameSync(temporary, target);
    return summary;
  } finally {
    await file.close();
    fs.rmSync(temporary, { force: true });
  }
}
