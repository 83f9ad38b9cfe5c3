import { parentPort } from "node:worker_threads";
import { RE2JS } from "re2js";
import { linesMatching } from "./matching.js";

let expression: RE2JS | undefined;

// An invalid pattern throws, which ends this worker and reaches the pool as its error.
parentPort?.on("message", ({ pattern, block }: { pattern: string; block: Uint8Array }) => {
  if (expression?.pattern() !== pattern) expression = RE2JS.compile(pattern);
  parentPort?.postMessage(linesMatching(Buffer.from(block.buffer, block.byteOffset, block.length), expression));
});
