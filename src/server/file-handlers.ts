import { ServerError, Status } from "nice-grpc";
import type { ShellServiceImplementation } from "../generated/shellkeep/v1/shell.js";

function unimplemented(): never {
  throw new ServerError(Status.UNIMPLEMENTED, "File calls are not available yet");
}

export const fileHandlers: Pick<ShellServiceImplementation, "editFile" | "readFile" | "writeFile"> = {
  editFile: unimplemented,
  readFile: unimplemented,
  writeFile: unimplemented,
};
