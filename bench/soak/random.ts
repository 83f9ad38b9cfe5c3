import { createHash } from "node:crypto";

/** A sequence that its name alone decides, so that one caller's choices do not depend on another's pace. */
export class Random {
  #drawn = 0;

  constructor(private readonly name: string) {}

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return (
      createHash("sha256")
        .update(`${this.name}/${this.#drawn++}`)
        .digest()
        .readUInt32LE() /
      2 ** 32
    );
  }

  /** Both ends included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)] as T;
  }
}
