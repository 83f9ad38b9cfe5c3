import fs from "node:fs";
import { describe, expect } from "vitest";
import { defaultStateDir } from "../../clients/typescript/src/defaults.js";
import { resolveSettings } from "../../clients/typescript/src/settings.js";
import { test } from "../support/test.js";

test("options win over variables, and an empty variable is unset", ({ dir }) => {
  const env = { SHELLKEEP_ADDRESS: "localhost:1", SHELLKEEP_TOKEN: "a", SHELLKEEP_NODE: "n", SHELLKEEP_TLS: "Yes" };
  expect(resolveSettings({}, env)).toMatchObject({ address: "localhost:1", token: "a", node: "n", tls: {} });
  const options = { address: "localhost:2", token: "b", node: "m" };
  expect(resolveSettings({ ...options, tls: false }, env)).toMatchObject({ ...options, tls: undefined });
  const empty = { ...Object.fromEntries(Object.keys(env).map((name) => [name, ""])), SHELLKEEP_STATE_DIR: dir };
  expect(resolveSettings({}, empty)).toMatchObject({ address: "127.0.0.1:50051", token: undefined, tls: undefined });
});

test("the local token is read only when no address and no token were given", ({ dir }) => {
  fs.writeFileSync(`${dir}/token`, "local\n");
  const env = { SHELLKEEP_STATE_DIR: dir };
  expect(resolveSettings({}, env).token).toBe("local");
  expect(resolveSettings({ token: "given" }, env).token).toBe("given");
  expect(resolveSettings({ address: "127.0.0.1:50051" }, env).token).toBeUndefined();
  expect(resolveSettings({}, { ...env, SHELLKEEP_ADDRESS: "127.0.0.1:50051" }).token).toBeUndefined();
});

test.skipIf(process.platform === "win32")("the state directory follows XDG", () => {
  expect(defaultStateDir({ SHELLKEEP_STATE_DIR: "/s", XDG_STATE_HOME: "/x" })).toBe("/s");
  expect(defaultStateDir({ XDG_STATE_HOME: "/x", HOME: "/h" })).toBe("/x/shellkeep");
  expect(defaultStateDir({ XDG_STATE_HOME: "relative", HOME: "/h" })).toBe("/h/.local/state/shellkeep");
});

describe("a token without TLS", () => {
  test.for(["127.0.0.1:1", "127.9.8.7:1", "LocalHost:1", "[::1]:1", "[0:0:0:0:0:0:0:1]:1", "unix:///a"])(
    "goes to %s, and never through a proxy",
    (address) => expect(resolveSettings({ address, token: "t" }, {})).toMatchObject({ token: "t", mayUseProxy: false }),
  );

  test.for(["127.0.0.1.example.com:1", "localhost.example.com:1", "192.0.2.1:1", "[2001:db8::1]:1", "0.0.0.0:1"])(
    "goes to %s only when asked",
    (address) => {
      expect(() => resolveSettings({ address, token: "t" }, {})).toThrow(/without TLS/);
      expect(() => resolveSettings({ address, token: "t" }, { SHELLKEEP_INSECURE: "off" })).toThrow(/without TLS/);
      expect(resolveSettings({ address, token: "t" }, { SHELLKEEP_INSECURE: "1" }).token).toBe("t");
      expect(resolveSettings({ address, token: "t", tls: true }, {}).token).toBe("t");
    },
  );
});

test.for(["localhost", ":1", "a:0", "a:65536", "http://a:1", "unix:relative", "unix://a/b", "::1:1", "[a]:1"])(
  "%s is no address",
  (address) => expect(() => resolveSettings({ address }, {})).toThrow(/must be HOST:PORT or unix/),
);

test("other bad settings are named, and a token is not quoted", ({ dir }) => {
  const address = "localhost:1";
  fs.writeFileSync(`${dir}/text`, "text");
  expect(() => resolveSettings({ address }, { SHELLKEEP_TLS: "maybe" })).toThrow(/SHELLKEEP_TLS must be/);
  expect(() => resolveSettings({ address, tlsCa: `${dir}/none` }, {})).toThrow(/TLS CA file: ENOENT/);
  expect(() => resolveSettings({ address, tlsCa: `${dir}/text` }, {})).toThrow(/no PEM certificate/);
  expect(() => resolveSettings({ address, tlsKey: `${dir}/text` }, {})).toThrow(/given together/);
  expect(() => resolveSettings({ address, retryFor: Number.NaN }, {})).toThrow(/retryFor/);
  expect(() => resolveSettings({ address, token: "se\ncret" }, {})).toThrow(/^The token must be one line[ \w]+$/);
});
