import fs from "node:fs";

/** This file runs from dist/src. */
export const VERSION: string = JSON.parse(
  fs.readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
).version;
