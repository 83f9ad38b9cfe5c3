import v8 from "node:v8";

/** Streamed buffers count against a small heap's limit, and V8 would collect the whole heap for every few of them. */
const COLLECT_LATER = "--heap-growing-percent=300";

/**
 * By Node's major version, since V8 renames its flags and complains of one that it does not know.
 *
 * The others have V8 optimise a function about 30 times sooner. Most of a call's code runs once a call, and would
 * otherwise stay slow for the first thousands of them. Node 24 has a quicker first compiler, and gains nothing.
 */
const FLAGS: Record<number, string[]> = {
  20: [COLLECT_LATER, "--interrupt-budget=2000"],
  22: [COLLECT_LATER, "--invocation-count-for-turbofan=100"],
  24: [COLLECT_LATER],
};

/** Call it after the imports, so that the start's own code is not compiled too. */
export function tuneV8(): void {
  for (const flag of FLAGS[Number.parseInt(process.versions.node, 10)] ?? []) v8.setFlagsFromString(flag);
}
