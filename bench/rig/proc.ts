// What Linux says that a process has and uses.
import fs from "node:fs";

/** Nothing where the process has gone, or is another account's. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** The processes whose working directory is this one or lies below it. A keeper's is the state directory. */
export function processesIn(directory: string): number[] {
  const isInside = (pid: number) =>
    `${unlessGone(() => fs.readlinkSync(`/proc/${pid}/cwd`))}/`.startsWith(`${directory}/`);
  return fs
    .readdirSync("/proc")
    .map(Number)
    .filter((pid) => pid > 0 && isInside(pid));
}

export function commandLine(pid: number): string {
  return unlessGone(() => fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ").trim()) ?? "";
}

/** What each open descriptor leads to. */
export function descriptors(pid: number): string[] {
  const open = unlessGone(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? [];
  return open.flatMap((fd) => unlessGone(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)) ?? []);
}

const MEMORY_FILES = { Pss: "smaps_rollup", Rss: "smaps_rollup", VmHWM: "status" };

export function memoryKiB(pid: number, field: keyof typeof MEMORY_FILES): number {
  const file = `/proc/${pid}/${MEMORY_FILES[field]}`;
  const found = new RegExp(`^${field}:\\s+(\\d+) kB`, "m").exec(fs.readFileSync(file, "latin1"));
  if (!found) throw new Error(`${file} has no ${field}`);
  return Number(found[1]);
}

/** From the scheduler's nanoseconds: clock ticks would round each keeper's short wakes down to nothing. */
export function cpuMs(pid: number): number {
  const nanoseconds = (task: string) =>
    Number.parseInt(fs.readFileSync(`/proc/${pid}/task/${task}/schedstat`, "latin1"), 10);
  return fs.readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanoseconds(task), 0) / 1e6;
}
