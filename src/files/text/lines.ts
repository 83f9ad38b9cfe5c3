import type { Charset } from "./charset.js";

type Units = Uint8Array | Uint16Array | Uint32Array;

function unitsOf(bytes: Buffer, unitBytes: number): Units {
  if (unitBytes === 1) return bytes;
  const Wide = unitBytes === 2 ? Uint16Array : Uint32Array;
  return new Wide(bytes.buffer as ArrayBuffer, bytes.byteOffset, Math.floor(bytes.length / unitBytes));
}

/** The lines of encoded text, found without decoding it. Positions are in bytes, and a line includes its line feed. */
export class Lines {
  private readonly units: Units;
  private readonly unitBytes: number;
  private readonly cr: number;
  private readonly lf: number;

  constructor(
    readonly bytes: Buffer,
    readonly charset: Charset,
  ) {
    this.unitBytes = charset.unitBytes;
    this.units = unitsOf(bytes, this.unitBytes);
    const [cr, lf] = unitsOf(charset.encode("\r\n") as Buffer, this.unitBytes);
    this.cr = cr as number;
    this.lf = lf as number;
  }

  /** Where the line that holds `at` begins. */
  startOf(at: number): number {
    const unit = Math.floor(at / this.unitBytes);
    return unit <= 0 ? 0 : (this.units.lastIndexOf(this.lf, unit - 1) + 1) * this.unitBytes;
  }

  /** Where the line that holds `at` ends. */
  endOf(at: number): number {
    const unit = this.units.indexOf(this.lf, Math.ceil(at / this.unitBytes));
    return unit < 0 ? this.bytes.length : (unit + 1) * this.unitBytes;
  }

  /** How many lines end in a range. */
  count(from: number, to: number): number {
    const { units, lf } = this;
    const end = Math.floor(to / this.unitBytes);
    let count = 0;
    for (let unit = Math.floor(from / this.unitBytes); unit < end; unit++) if (units[unit] === lf) count++;
    return count;
  }

  /** The lines of a range, the last of them cut at its end. */
  split(from: number, to: number): Buffer[] {
    const lines = [];
    for (let start = from, end = from; start < to; start = end) {
      end = Math.min(this.endOf(start), to);
      lines.push(this.bytes.subarray(start, end));
    }
    return lines;
  }

  /** Whether there are line ends, and all are CRLF. */
  allEndInCrlf(): boolean {
    const { units, cr, lf } = this;
    const first = units.indexOf(lf);
    if (first < 0) return false;
    for (let unit = first; unit < units.length; unit++) if (units[unit] === lf && units[unit - 1] !== cr) return false;
    return true;
  }
}
