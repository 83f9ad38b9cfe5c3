import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../../support/test.js";
import { script } from "./fixtures.js";

const page = fs.readFileSync(new URL("../../../docs/cli.md", import.meta.url), "utf8");
const examples = [...page.matchAll(/^```console\n(.*?)^```/gms)].map(([, text = ""]) => text);

test.for(examples.map((_, index) => index))("example %i prints what it shows", async (index, { server, dir }) => {
  const lines = (examples[index] as string).split(/(?<=\n)/);
  const commands = lines.filter((line) => line.startsWith("$ ")).map((line) => line.slice(2));
  const { stdout } = await script(server, dir, `exec 2>&1 </dev/null\n${commands.join("")}`);
  expect(stdout).toBe(lines.filter((line) => !line.startsWith("$ ")).join(""));
});
