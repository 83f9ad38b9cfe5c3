import { expect, test } from "vitest";
import { banner } from "../../src/cli/serve/banner.js";

// test/deploy runs the POSIX line. No PowerShell is at hand to run this one.
test("on Windows the line to paste is PowerShell's", () => {
  const text = banner({ host: "127.0.0.1", port: 50051 }, "C:\\Users\\O'Neil $x\\token", undefined, "win32");
  expect(text.split("\n")[2]).toBe(
    String.raw`  $env:SHELLKEEP_TOKEN = Get-Content -LiteralPath 'C:\Users\O''Neil $x\token'; ` +
      `'{"command": "echo hello"}' | grpcurl -d '@' -plaintext ` +
      `-expand-headers -H 'authorization: Bearer \${SHELLKEEP_TOKEN}' '127.0.0.1:50051' shellkeep.v1.ShellService/RunCommand`,
  );
});
