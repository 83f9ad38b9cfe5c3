import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { test } from "../support/test.js";
import { JAVA, projectOf } from "./driver.js";
import { type Language, languages, readmeBlocks } from "./languages.js";
import { runInProject } from "./programs.js";

const EXAMPLES: Record<Language, { kind: string; file: string; command: string[] }> = {
  typescript: { kind: "js", file: "example.mjs", command: [process.execPath] },
  python: { kind: "python", file: "example.py", command: ["venv/bin/python"] },
  go: { kind: "go", file: "example.go", command: ["go", "run"] },
  java: { kind: "java", file: "Example.java", command: JAVA },
};

/** A Go example without a package goes on from the first, once that has connected. */
function complete(code: string, first: string, language: Language) {
  if (language !== "go" || code === first) return code;
  return `${first.replace('"fmt"', '"errors"\n"fmt"').replace(/(?<=defer client.Close\(\)\n).*/s, "")}${code}}`;
}

/** The JavaScript examples say in comments what they print. */
function expectedOutput(code: string, index: number, language: Language) {
  if (language !== "typescript") return ["hello\n", "working\nexit code 3\nremoved\n"][index];
  return [...code.matchAll(/console\.log.* \/\/ (.*\n)/g)].map(([, line]) => line).join("");
}

test.for(languages)("the examples of the %s README work", async (language, { server }) => {
  const { kind, file, command } = EXAMPLES[language];
  const blocks = readmeBlocks(language, kind);
  expect(blocks.length).toBeGreaterThan(1);
  for (const [index, code] of blocks.entries()) {
    fs.writeFileSync(path.join(projectOf(language), file), complete(code, blocks[0] ?? "", language));
    const output = await runInProject(language, [...command, file], server);
    expect(output).toEqual({ stdout: expectedOutput(code, index, language), stderr: "" });
  }
});
