import { once } from "node:events";
import http2 from "node:http2";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";
import type { TestServer } from "../support/server.js";

/** A proxy for this test that holds each RunCommand for a time and resets it, until it has used up `codes`. */
export async function startResettingProxy(server: TestServer, codes: number[], holdMs: number) {
  const upstream = http2.connect(`http://${server.address}`);
  const proxy = http2.createServer().on("stream", (stream, headers) => {
    // A reset is an error at the end that sends it too.
    stream.on("error", () => {});
    const code = headers[":path"]?.endsWith("/RunCommand") ? codes.shift() : undefined;
    if (code !== undefined) return void setTimeout(() => stream.close(code), holdMs);
    const call = stream.pipe(upstream.request(headers));
    const trailers = new Promise<http2.IncomingHttpHeaders>((resolve) => call.once("trailers", resolve));
    call.on("response", (response) => {
      if ("grpc-status" in response) return stream.respond(response, { endStream: true });
      stream.respond(response, { waitForTrailers: true });
      call.pipe(stream).on("wantTrailers", async () => stream.sendTrailers(await trailers));
    });
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    upstream.destroy();
    proxy.close();
  });
  return { address: `127.0.0.1:${(proxy.address() as AddressInfo).port}`, token: server.token };
}
