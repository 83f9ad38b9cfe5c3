import type { Random } from "./random.js";

export interface Output {
  stdout: string;
  stderr: string;
}

/** Characters of two, three and four bytes, for writes and chunks to split. */
const WIDE = "é€😀";
const SIGUSR1_EXIT_CODE = -10;

export const numberedLines = (first: number, count: number) =>
  Array.from({ length: count }, (_, index) => `line ${first + index} ${WIDE}\n`).join("");

/** A script that writes to both streams in bursts, with all that it must be seen to do. No two lines are alike. */
export function talker(random: Random, mostLinesInBurst: number) {
  const steps: string[] = [];
  const output = { stdout: "", stderr: "", merged: "" };
  for (let bursts = random.between(1, 8), next = 1; bursts > 0; bursts--) {
    const count = random.between(1, mostLinesInBurst);
    const [lines, remark] = [numberedLines(next, count), `${bursts} to go`];
    steps.push(`seq -f 'line %.0f ${WIDE}' ${next} ${next + count - 1}`, `echo ${remark} >&2`);
    if (random.chance(0.6)) steps.push(`sleep ${random.between(1, 250) / 1000}`);
    output.stdout += lines;
    output.stderr += `${remark}\n`;
    output.merged += `${lines}${remark}\n`;
    next += count;
  }
  const exitCode = random.pick([0, 0, random.between(1, 255), random.between(1, 255), SIGUSR1_EXIT_CODE]);
  steps.push(exitCode < 0 ? "kill -USR1 $$" : `exit ${exitCode}`);
  return { command: steps.join("\n"), exitCode, ...output };
}
