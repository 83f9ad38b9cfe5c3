import v8 from "node:v8";

/**
 * By Node's major version, since V8 renames its flags and complains of one that it does not know.
 * Node 24 has a quicker first compiler, and gains nothing.
 */
const FLAGS: Record<number, string> = {
  20: "--interrupt-budget=2000",
  22: "--invocation-count-for-turbofan=100",
};

/**
 * Has V8 optimise a function about 30 times sooner. Most of a call's code runs once a call, and would otherwise stay
 * slow for the first thousands of them. Call it after the imports, so that the start's own code is not compiled too.
 */
export function optimiseSooner(): void {
  const flag = FLAGS[Number.parseInt(process.versions.node, 10)];
  if (flag) v8.setFlagsFromString(flag);
}
