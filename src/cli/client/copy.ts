import type { Connection } from "../../../clients/typescript/src/connection.js";
import { download } from "./download.js";
import { printJson } from "./print.js";
import { Progress } from "./progress.js";
import { once } from "./shell.js";
import { upload } from "./upload.js";

export async function cp(
  connection: Connection,
  source: string,
  destination: string,
  { parents = false, json }: { parents?: boolean; json?: boolean },
): Promise<number> {
  const isUpload = destination.startsWith(":");
  if (isUpload === source.startsWith(":")) {
    throw new Error(
      "Mark exactly one path as the server's with a colon, as in: shellkeep cp notes.txt :/tmp/notes.txt",
    );
  }
  if ([source, destination].some((side) => /^:?$/.test(side))) throw new Error("A path cannot be empty");
  if (json && destination === "-") throw new Error("--json and the file cannot both go to standard output");
  const sharesTerminal = (source === "-" && process.stdin.isTTY) || (destination === "-" && process.stdout.isTTY);
  const progress = new Progress(process.stderr.isTTY && !sharesTerminal);
  const copy = () =>
    isUpload
      ? upload(connection, { source, destination: destination.slice(1), parents, progress })
      : download(connection, { source: source.slice(1), destination, parents, progress });
  const summary = await once(connection, "The copy was not confirmed", copy).finally(() => progress.clear());
  if (json) await printJson(summary);
  return 0;
}
