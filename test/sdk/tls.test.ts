import { execFileSync, spawnSync } from "node:child_process";
import { describe, expect } from "vitest";
import { shellkeep } from "../cli/client/fixtures.js";
import { test } from "../support/test.js";
import { clientOf, failure } from "./fixtures.js";

/** A certificate that is its own authority. */
function selfSigned(dir: string, name: string, subjectAltName: string) {
  const files = { cert: `${dir}/${name}.crt`, key: `${dir}/${name}.key` };
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1".split(" ");
  const names = ["-subj", `/CN=${name}`, "-addext", `subjectAltName=${subjectAltName}`];
  execFileSync("openssl", [...request, ...names, "-out", files.cert, "-keyout", files.key], { stdio: "pipe" });
  return files;
}

describe.skipIf(spawnSync("openssl", ["version"]).error)("TLS", () => {
  test("the server's certificate must be trusted, and name the address", async ({ newServer, dir }) => {
    const { cert, key } = selfSigned(dir, "server", "DNS:localhost");
    const server = await newServer({ args: ["--tls-cert", cert, "--tls-key", key] });
    const byName = { ...server, address: server.address.replace("127.0.0.1", "localhost") };
    expect((await clientOf(byName, { tlsCa: cert }).run("echo hi")).stdout).toBe("hi\n");
    expect((await failure(clientOf(server, { tlsCa: cert }).run("true"))).message).toMatch(/does not match/);
    expect((await failure(clientOf(byName, { tls: true }).run("true"))).message).toMatch(/self.signed/);
    expect((await shellkeep(server, "ls")).stderr).toMatch(/If the server uses TLS/);
  });

  test("mutual TLS works from the command line, by IP address and with no warning", async ({ newServer, dir }) => {
    const { cert, key } = selfSigned(dir, "server", "IP:127.0.0.1");
    const client = selfSigned(dir, "client", "DNS:client");
    const server = await newServer({ args: ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", client.cert] });
    const run = (...flags: string[]) => shellkeep(server, "run", "--tls-ca", cert, ...flags, "echo hi");
    const withKey = (file: string) => run("--tls-client-cert", client.cert, "--tls-client-key", file);
    expect(await withKey(client.key)).toEqual({ code: 0, stdout: "hi\n", stderr: "" });
    expect(await withKey(key)).toMatchObject({ code: 125, stderr: expect.stringMatching(/Cannot use the TLS files/) });
    expect(await run()).toMatchObject({ code: 125, stderr: expect.stringMatching(/--tls-client-cert/) });
  });
});
