import { setTimeout as sleep } from "node:timers/promises";

/** Polls until `probe` returns something truthy, and returns that. */
export async function until<T>(what: string, probe: () => T | Promise<T>, limitMs = 20_000): Promise<NonNullable<T>> {
  for (const end = Date.now() + limitMs; Date.now() < end; await sleep(15)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`waited ${limitMs} ms for ${what}`);
}
