import { InvalidArgumentError } from "commander";

const MILLISECONDS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];
const NUMBER = String.raw`(\d+(?:\.\d+)?|\.\d+)`;

/** Reads `500ms`, `10s`, `1.5h`, `1h30m` or `2 days` as milliseconds. A bare number is seconds. */
export function parseDuration(text: string): number {
  const typed = text.trim().toLowerCase();
  const withUnits = new RegExp(`^${NUMBER}$`).test(typed) ? `${typed}s` : typed;
  const parts = [...withUnits.matchAll(new RegExp(`${NUMBER} *([a-z]+) *`, "gy"))];
  let total = parts.length > 0 && parts.map(([part]) => part).join("") === withUnits ? 0 : Number.NaN;
  for (const [, amount, unit = ""] of parts) {
    total += Number(amount) * (MILLISECONDS.find(([spelling]) => spelling.test(unit))?.[1] ?? Number.NaN);
  }
  // Zero often means "no limit", so a tiny duration must not round to it.
  return checked(total > 0 ? Math.max(1, Math.round(total)) : total, "a duration such as 500ms, 10s, 2m or 24h");
}

/** Reads `4096`, `512k`, `256MiB` or `1.5 GB` as bytes. As in coreutils, K and KiB are 1,024, and KB is 1,000. */
export function parseSize(text: string): number {
  const [, amount, prefix, suffix] =
    new RegExp(`^${NUMBER} *(?:([kmgt])(ib|i|b)?|b)?$`).exec(text.trim().toLowerCase()) ?? [];
  const scale = prefix ? (suffix === "b" ? 1000 : 1024) ** ("kmgt".indexOf(prefix) + 1) : 1;
  return checked(Math.round(Number(amount) * scale), "a size such as 4096, 512KiB, 256MiB or 4GB");
}

/** Reads a whole number from 1 up, with or without separators between thousands. */
export function parseCount(text: string): number {
  const isCount = /^[1-9](\d*|\d{0,2}([,_]\d{3})+)$/.test(text.trim());
  return checked(isCount ? Number(text.replace(/[,_]/g, "")) : Number.NaN, "a whole number, 1 or more");
}

function checked(value: number, expected: string): number {
  if (!Number.isSafeInteger(value)) throw new InvalidArgumentError(`Expected ${expected}.`);
  return value;
}
