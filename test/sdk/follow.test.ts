import { expect } from "vitest";
import {
  ErrorReason,
  GapError,
  Status,
  StreamKind,
  type StreamOutputResponse,
} from "../../clients/typescript/src/index.js";
import { test } from "../support/test.js";
import { clientOf, failure, gate, proxyTo, sameAs } from "./fixtures.js";

const MIB = 2 ** 20;

async function collect(events: AsyncIterable<StreamOutputResponse>) {
  const all: StreamOutputResponse[] = [];
  for await (const event of events) all.push(event);
  return all;
}

const textOf = (events: StreamOutputResponse[]) => events.map(({ output }) => output?.text ?? "").join("");

test("a crash in mid-stream loses and repeats nothing", async ({ newServer, dir, needs }) => {
  needs("survivesRestart");
  const server = await newServer();
  const client = clientOf(server);
  const middle = gate(dir);
  const { shellId } = await client.run(`seq 300000; ${middle.command}; seq 300001 400000`, { runInBackground: true });
  const events = client.follow(shellId);
  const first = (await events.next()).value as StreamOutputResponse;
  await server.stop("SIGKILL");
  middle.open();
  const [rest] = await Promise.all([collect(events), newServer(sameAs(server))]);
  expect(textOf([first, ...rest]) === Array.from({ length: 400_000 }, (_, i) => `${i + 1}\n`).join("")).toBe(true);
  expect(rest.at(-1)?.ended?.exitCode).toBe(0);
});

test("heartbeats are skipped, and a stream that closes early is resumed", async ({ server }) => {
  const proxy = await proxyTo(server, {
    async *streamOutput(request) {
      yield { position: request.position };
      for await (const event of server.client.streamOutput(request)) return yield event;
    },
  });
  const client = clientOf(proxy);
  await client.run("printf abcdef", { shellId: "letters" });
  const events = await collect(client.follow("letters", { position: { stdoutOffset: 2 } }));
  expect(events).toMatchObject([{ output: { text: "cdef" } }, { ended: { exitCode: 0 } }]);
});

test("a gap is an error that says where to go on, or an event on request", async ({ server }) => {
  const client = clientOf(server);
  const total = 24 * MIB;
  const { shellId } = await client.run(`yes | head -c ${total} >&2`, { limits: { maxLogBytes: MIB } });
  const gap = await failure(collect(client.follow(shellId)));
  if (!(gap instanceof GapError)) throw gap;
  expect(gap).toMatchObject({ code: Status.DATA_LOSS, stream: StreamKind.STDERR });
  expect(gap.position.stderrOffset).toBe(MIB + gap.droppedBytes);
  const rest = await collect(client.follow(shellId, { position: gap.position }));
  expect(textOf(rest).length).toBe(total - gap.position.stderrOffset);
  const events = await collect(client.follow(shellId, { allowGaps: true }));
  expect(events.flatMap((event) => event.gap?.droppedBytes ?? [])).toEqual([gap.droppedBytes]);
});

test("aborting stops following and leaves the shell running", async ({ server }) => {
  const client = clientOf(server);
  const { shellId } = await client.run("printf '\\377'; sleep 30", { runInBackground: true });
  const controller = new AbortController();
  const events = client.follow(shellId, { raw: true, signal: controller.signal });
  expect([...((await events.next()).value?.output?.data ?? [])]).toEqual([255]);
  const next = events.next();
  controller.abort(new Error("enough"));
  await expect(next).rejects.toThrow("enough");
  expect((await client.stub.kill({ shellId })).killed).toBe(true);
});

test("an unknown shell is a typed error", async ({ server }) => {
  expect((await failure(clientOf(server).follow("none").next())).reason).toBe(ErrorReason.SHELL_NOT_FOUND);
});
