import { compiled } from "../programs/locate.js";
import { startChild } from "../rig/child.js";

/** Runs a program by a bare posix_spawn, and times it in C, so that none of Node's cost is in the figure. */
export function startSpawner(argv: string[], expectedOutput: string) {
  const child = startChild(compiled("spawn"), [expectedOutput, ...argv]);
  return {
    /** The milliseconds of each of so many runs, one after another. */
    async time(count: number): Promise<number[]> {
      child.writeLine(String(count));
      return (await child.readLine()).split(" ").map(Number);
    },
    [Symbol.asyncDispose]: child[Symbol.asyncDispose],
  };
}
