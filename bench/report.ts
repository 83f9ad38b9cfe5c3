import { median, p99 } from "./sampling.js";

export type Target = { atMost: number } | { atLeast: number };

export interface Row {
  title: string;
  run(report: Report): Promise<void>;
}

const LABEL_WIDTH = 46;

const figure = (value: number) => (value >= 100 ? value.toFixed(0) : value.toPrecision(3));

/** Prints figures as they come, and remembers which targets were missed. */
export class Report {
  readonly missed: string[] = [];
  met = 0;
  #row = "";

  begin(name: string, title: string): void {
    this.#row = name;
    console.log(`\n${name}: ${title}`);
  }

  note(text: string): void {
    console.log(`  ${text}`);
  }

  samples(byContender: Record<string, number[]>, unit = "ms"): void {
    for (const [name, samples] of Object.entries(byContender)) {
      const columns = [`median ${figure(median(samples))} ${unit}`, `p99 ${figure(p99(samples))} ${unit}`];
      this.#line(name, ...columns, `${samples.length} samples`);
    }
  }

  /** A ratio has the unit "×". */
  value(label: string, value: number, unit: string, target?: Target): void {
    const withUnit = (number: string | number) => `${number}${/^[×%]/.test(unit) ? "" : " "}${unit}`;
    if (!target) {
      this.#line(label, withUnit(figure(value)));
      return;
    }
    const [bound, isMet] =
      "atMost" in target
        ? [`≤ ${withUnit(target.atMost)}`, value <= target.atMost]
        : [`≥ ${withUnit(target.atLeast)}`, value >= target.atLeast];
    this.#line(label, withUnit(figure(value)), `target ${bound}`, isMet ? "met" : "MISSED");
    if (isMet) this.met++;
    else this.missed.push(`${this.#row}: ${label}`);
  }

  #line(label: string, ...columns: string[]): void {
    this.note([label.padEnd(LABEL_WIDTH), ...columns.map((column) => column.padEnd(20))].join(" ").trimEnd());
  }
}
