import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));

const ALL = ["typescript", "python", "go", "java"] as const;
export type Language = (typeof ALL)[number];

/** All four, unless CLIENTS names some, as in `CLIENTS=go,java npm run test:clients`. */
export const languages = ALL.filter(
  (language) => !process.env.CLIENTS || process.env.CLIENTS.split(",").includes(language),
);

/** The code blocks of one kind in a client's README. */
export function readmeBlocks(language: Language, kind: string): string[] {
  const readme = fs.readFileSync(path.join(root, "clients", language, "README.md"), "utf8");
  return [...readme.matchAll(/^```(\w+)\n(.*?)^```$/gms)].flatMap(([, tag, code]) =>
    tag === kind && code ? code : [],
  );
}
