type Enum = Record<number, string>;

/** An enum's value as people read and type it: KILL_REQUESTED is "kill requested". Empty for UNSPECIFIED. */
export function wordFor(kind: Enum, value: number): string {
  return value === 0 ? "" : (kind[value] ?? "unknown").toLowerCase().replaceAll("_", " ");
}

export function valueFor(kind: Enum, flag: string, word: string): number {
  const values = Object.keys(kind)
    .map(Number)
    .filter((value) => value > 0);
  const found = values.find((value) => wordFor(kind, value) === word.trim().toLowerCase());
  if (found !== undefined) return found;
  throw new Error(`${flag} must be one of ${values.map((value) => wordFor(kind, value)).join(", ")}, not "${word}"`);
}
