import { setTimeout as sleep } from "node:timers/promises";

/** Does one turn's work, checks its result, and returns what it measured. */
export type Contender = () => Promise<number | number[]>;
type Samples<All> = { [Name in keyof All]: number[] };

/** What a contender does after its last reply, such as deleting files, must not fall in the next one's turn. */
const PAUSE_MS = 20;

/** Gives each contender a turn in each round, with another going first each time. Warm-up rounds are not counted. */
export async function interleave<All extends Record<string, Contender>>(
  contenders: All,
  { warmUps, rounds }: { warmUps: number; rounds: number },
): Promise<Samples<All>> {
  const entries = Object.entries(contenders).map(([name, turn]) => ({
    name,
    turn,
    samples: [] as number[],
  }));
  for (let round = 0; round < warmUps + rounds; round++) {
    const first = round % entries.length;
    for (const { turn, samples } of [...entries.slice(first), ...entries.slice(0, first)]) {
      await sleep(PAUSE_MS);
      const measured = [await turn()].flat();
      if (round >= warmUps) samples.push(...measured);
    }
  }
  return Object.fromEntries(entries.map(({ name, samples }) => [name, samples])) as Samples<All>;
}

/** In milliseconds. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Times `count` calls, of which `callers` are open at once. */
export async function timeEach(count: number, callers: number, work: () => Promise<unknown>): Promise<number[]> {
  const times: number[] = [];
  let left = count;
  const caller = async () => {
    while (left-- > 0) times.push(await timed(work));
  };
  await Promise.all(Array.from({ length: callers }, caller));
  return times;
}

/** By nearest rank, so the p99 of fewer than 100 samples is their highest. */
function percentile(samples: number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(share * samples.length) - 1] ?? Number.NaN;
}

export const median = (samples: number[]) => percentile(samples, 0.5);
export const p99 = (samples: number[]) => percentile(samples, 0.99);
