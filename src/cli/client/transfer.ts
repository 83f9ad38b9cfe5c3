import type { Progress } from "./progress.js";

/** A copy in either direction. "-" on the local side is standard input or output. */
export interface Copy {
  source: string;
  destination: string;
  parents: boolean;
  progress: Progress;
}

/** As with cp(1), a new file gets the source's permissions less the umask. One that is replaced keeps its own. */
export function modeOfCopy(sourceMode: number): number {
  return sourceMode & 0o777 & ~process.umask();
}
