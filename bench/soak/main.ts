// Kills the server again and again under load, and counts what callers lose by it.
import { randomInt } from "node:crypto";
import { Command, InvalidArgumentError } from "commander";
import { checkAtRest, checkNoProcess, measureBaseline, removeAbandoned } from "./leftovers.js";
import { Load } from "./load.js";
import { Random } from "./random.js";
import { SCENARIOS } from "./scenarios.js";
import { Service } from "./service.js";
import { Tally } from "./tally.js";

/** A server starts and stops in seconds, and a job that hangs is given up in two minutes. */
const STEP_LIMIT_MS = 300_000;
/** A run that lacks any of these has shown nothing. */
const REQUIRED_WORK = [
  "calls retried",
  "bytes compared",
  "exit codes compared",
  ...Object.keys(SCENARIOS).map((name) => `jobs: ${name}`),
];

function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("Expected a whole number.");
  return Number(text);
}

const { seed, kills } = new Command("npm run soak --")
  .option(
    "--seed <number>",
    "decides the jobs and the kills, but not how they overlap",
    wholeNumber,
    randomInt(2 ** 32),
  )
  .option("--kills <count>", "how often to kill the server", wholeNumber, 100)
  .parse()
  .opts<{ seed: number; kills: number }>();

async function soak(tally: Tally): Promise<void> {
  const watchdog = setTimeout(() => {
    console.error(`FAILED: no progress for ${STEP_LIMIT_MS} ms`);
    process.exit(1);
  }, STEP_LIMIT_MS);
  const service = new Service(tally);
  const baseline = await measureBaseline(service, await service.start());
  await service.stop("SIGTERM");

  const load = new Load(seed, service, tally);
  const random = new Random(`${seed}/kills`);
  for (let done = 1; done <= kills; done++) {
    await service.liveAndDie(random);
    watchdog.refresh();
    if (done % 10 === 0) console.log(`${done} kills`);
  }
  const server = await service.start();
  await load.finish();
  await removeAbandoned(service, tally);
  await checkAtRest(service, server, baseline, tally);
  await service.stop("SIGTERM");
  await checkNoProcess([service.stateDir, load.directory], tally);
}

function printCounts(title: string, counts: Iterable<[string, number]>): void {
  console.log(`\n${title}`);
  for (const [name, count] of counts) console.log(`  ${name.padEnd(28)}${String(count).padStart(12)}`);
}

if (process.platform !== "linux") throw new Error("Shells outlive their server on Linux only");
console.log(`Seed ${seed}, ${kills} kills`);
const tally = new Tally();
await soak(tally);
printCounts("Work", [...tally.work].sort());
printCounts("Faults", tally.faults);
const problems = [
  ...[...tally.faults].filter(([, count]) => count > 0).map(([fault]) => fault),
  ...REQUIRED_WORK.filter((work) => !tally.work.get(work)).map((work) => `no ${work}`),
];
console.log(problems.length > 0 ? `\nFAILED with seed ${seed}: ${problems.join(", ")}` : "\nPassed");
// A job that hangs would keep the process alive.
process.exit(problems.length > 0 ? 1 : 0);
