// What one would write first: grpc-js on child_process, with no token, log, limit or state on disk.
// Its argument is the path of bash.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import type { Readable } from "node:stream";
import { type handleServerStreamingCall, type handleUnaryCall, Server, ServerCredentials, status } from "@grpc/grpc-js";
import {
  type DeepPartial,
  type RunCommandRequest,
  type RunCommandResponse,
  SERVICE,
  StreamKind,
  type StreamOutputRequest,
  type StreamOutputResponse,
} from "../rig/contract.js";

const [bash = "bash"] = process.argv.slice(2);
/** Their output waits in their pipes until a stream takes it. */
const background = new Map<string, { child: ChildProcessByStdio<null, Readable, Readable>; closed: Promise<number> }>();

const runCommand: handleUnaryCall<RunCommandRequest, DeepPartial<RunCommandResponse>> = async ({ request }, reply) => {
  const child = spawn(bash, ["-c", request.command], { stdio: ["ignore", "pipe", "pipe"] });
  const closed = new Promise<number>((resolve) => child.on("close", (code) => resolve(code ?? -1)));
  if (request.runInBackground) {
    const shellId = randomUUID();
    background.set(shellId, { child, closed });
    return reply(null, { shellId });
  }
  const output = { stdout: "", stderr: "", combinedOutput: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      output.combinedOutput += text;
    });
  }
  const exitCode = await closed;
  reply(null, { ...output, exitCode });
};

const streamOutput: handleServerStreamingCall<StreamOutputRequest, DeepPartial<StreamOutputResponse>> = async (
  call,
) => {
  const { shellId, raw } = call.request;
  const shell = background.get(shellId);
  if (!shell) return void call.emit("error", { code: status.NOT_FOUND });
  background.delete(shellId);
  const forward = (source: Readable, stream: StreamKind) => {
    if (!raw) source.setEncoding("utf8");
    source.on("data", (chunk) => {
      if (!call.write({ output: raw ? { stream, data: chunk } : { stream, text: chunk } })) source.pause();
    });
    call.on("drain", () => source.resume());
  };
  forward(shell.child.stdout, StreamKind.STDOUT);
  forward(shell.child.stderr, StreamKind.STDERR);
  call.write({ ended: { exitCode: await shell.closed } });
  call.end();
};

const getServerInfo: handleUnaryCall<unknown, object> = (_, reply) => reply(null, {});

const server = new Server();
server.addService(SERVICE, { runCommand, streamOutput, getServerInfo });
server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  console.log(`listening on 127.0.0.1:${port}`);
});
