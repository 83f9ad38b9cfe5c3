import { formatSize } from "./format.js";

/** Often enough to look alive, and a quick copy shows nothing at all. */
const REDRAW_MS = 200;
const CLEAR_LINE = "\r\x1b[K";

/** One line on standard error that counts the bytes copied. */
export class Progress {
  bytes = 0;
  total: number | undefined;
  private readonly start = performance.now();
  private readonly timer: NodeJS.Timeout | undefined;
  private isDrawn = false;

  constructor(isShown: boolean) {
    this.timer = isShown ? setInterval(() => this.draw(), REDRAW_MS) : undefined;
  }

  clear(): void {
    clearInterval(this.timer);
    if (this.isDrawn) process.stderr.write(CLEAR_LINE);
  }

  private draw(): void {
    const { bytes, total } = this;
    const share = total ? ` of ${formatSize(total)} (${Math.floor((100 * bytes) / total)}%)` : "";
    const rate = formatSize((1000 * bytes) / (performance.now() - this.start));
    process.stderr.write(`${CLEAR_LINE}${formatSize(bytes)}${share}, ${rate}/s`);
    this.isDrawn = true;
  }
}
