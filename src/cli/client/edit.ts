import type { Connection } from "../../../clients/typescript/src/connection.js";
import type { EditFileRequest } from "../../../clients/typescript/src/index.js";
import { printableLines, printJson, warn, write } from "./print.js";
import { once } from "./shell.js";

type RequestFlags = Pick<
  EditFileRequest,
  "dryRun" | "expectedSha256" | "encoding" | "allowInPlace" | "literalLineEnds"
>;

export async function edit(
  connection: Connection,
  path: string,
  oldString: string,
  newString: string,
  flags: Partial<RequestFlags> & { all?: boolean; json?: boolean },
): Promise<number> {
  // `cp` marks a path on the server with a colon, which people will type here too.
  const request = { ...flags, filePath: path.replace(/^:/, ""), oldString, newString, replaceAll: flags.all };
  const reply = await once(connection, "The edit may or may not have been made", () =>
    connection.stub.editFile(request),
  );
  if (flags.json) await printJson(reply);
  else {
    await write(process.stdout, process.stdout.isTTY ? printableLines(reply.diff) : reply.diff);
    for (const note of reply.notes) await warn(note);
  }
  return 0;
}
