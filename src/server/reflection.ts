import fs from "node:fs";
import { ServerReflection, ServerReflectionService } from "nice-grpc-server-reflection";
import { ShellServiceDefinition } from "../generated/shellkeep/v1/shell.js";

const { serverReflectionInfo } = ServerReflectionService;

/** Many tools still ask for v1alpha, whose messages are those of v1. */
export const reflectionServices = [
  ServerReflectionService,
  { serverReflectionInfo: { ...serverReflectionInfo, path: serverReflectionInfo.path.replace(".v1.", ".v1alpha.") } },
] as (typeof ServerReflectionService)[];

export function reflectionHandlers(): ReturnType<typeof ServerReflection> {
  const read = (name: string) => fs.readFileSync(new URL(`../../descriptors/${name}.binpb`, import.meta.url));
  // Two encoded sets, end to end, are one set with the files of both.
  const descriptors = Buffer.concat([read("shell"), read("health")]);
  return ServerReflection(descriptors, [ShellServiceDefinition.fullName, "grpc.health.v1.Health"]);
}
