import { once } from "node:events";
import net from "node:net";
import { ServerError } from "nice-grpc";
import { expect, onTestFinished, vi } from "vitest";
import { ErrorReason, Status } from "../../clients/typescript/src/index.js";
import { test } from "../support/test.js";
import { clientOf, failure, proxyTo } from "./fixtures.js";

test("the stub's errors carry the code, the reason and its metadata", async ({ server }) => {
  expect(await failure(clientOf(server).stub.runCommand({ command: "true", timeoutMs: 1e9 }))).toMatchObject({
    code: Status.INVALID_ARGUMENT,
    reason: ErrorReason.INVALID_FIELD,
    metadata: { field: "timeout_ms" },
  });
  expect(await failure(clientOf({ ...server, token: "wrong" }).run("true"))).toMatchObject({
    code: Status.UNAUTHENTICATED,
    reason: ErrorReason.INVALID_CREDENTIALS,
  });
});

test("concurrent first calls ask for the node once, and all name it", async ({ server }) => {
  const { node } = await server.client.getServerInfo({});
  const proxy = await proxyTo(server);
  const client = clientOf(proxy);
  await Promise.all([client.run("true"), client.stub.listShells({}), client.run("true")]);
  expect(proxy.count("GetServerInfo")).toBe(1);
  expect(new Set(proxy.calls.slice(1).map((call) => call.node))).toEqual(new Set([node]));
});

test("a failure to learn the node is not kept", async ({ server }) => {
  const proxy = await proxyTo(server, {
    async getServerInfo() {
      if (proxy.count("GetServerInfo") === 1) throw new ServerError(Status.UNAVAILABLE, "no backend");
      return server.client.getServerInfo({});
    },
  });
  const client = clientOf(proxy);
  expect((await failure(client.run("true"))).message).toMatch(/^Cannot reach a server at .*no backend/);
  expect((await client.run("echo up")).stdout).toBe("up\n");
});

test("another node is refused", async ({ server }) => {
  expect(await failure(clientOf(server, { node: "elsewhere" }).run("true"))).toMatchObject({
    code: Status.FAILED_PRECONDITION,
    reason: ErrorReason.WRONG_NODE,
  });
});

test.for([undefined, "given"])("a server that was never reached fails at once (node: %s)", async (node, { dir }) => {
  const client = clientOf({ address: `unix://${dir}/none`, token: "t" }, { node, retryFor: Number.POSITIVE_INFINITY });
  for (const call of [client.run("true"), client.follow("a").next()].map(failure)) {
    expect(await call).toMatchObject({ code: Status.UNAVAILABLE, message: expect.stringMatching(/^Cannot reach/) });
  }
});

test("a Unix socket works", async ({ newServer, dir }) => {
  const server = await newServer({ listen: `unix://${dir}/socket` });
  expect((await clientOf(server).run("echo hi")).stdout).toBe("hi\n");
});

test("the environment's HTTP proxy is not used for loopback", async ({ server }) => {
  const onConnection = vi.fn((socket: net.Socket) => socket.destroy());
  const proxy = net.createServer(onConnection).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  onTestFinished(() => {
    proxy.close();
    vi.unstubAllEnvs();
  });
  vi.stubEnv("grpc_proxy", `http://127.0.0.1:${(proxy.address() as net.AddressInfo).port}`);
  for (const name of ["no_grpc_proxy", "no_proxy"]) vi.stubEnv(name, "");
  expect((await clientOf(server).run("true")).exitCode).toBe(0);
  expect(onConnection).not.toHaveBeenCalled();
});

test("a closed client refuses calls", async ({ server }) => {
  const client = clientOf(server);
  await client.run("true");
  client.close();
  expect(await failure(client.run("true"))).toMatchObject({ code: Status.CANCELLED, message: "The client is closed" });
});
