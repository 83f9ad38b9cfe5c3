/** Buffer's `indexOf` is quick, but quadratic at worst for a needle past 250 bytes. It gets only this much of one. */
const PROBE_BYTES = 64;
/** A call of `indexOf` costs as much as stepping over this many bytes, so close matches are reached without it. */
const STEP_BYTES = 24;

/** Finds every occurrence of some bytes, overlaps included, in linear time (Knuth, Morris and Pratt). */
export class Search {
  /** For each length of a partial match, the length of the one that remains when the next byte does not fit. */
  private readonly fallback: Uint32Array;
  private matched = 0;
  private position = 0;

  constructor(private readonly needle: Buffer) {
    const fallback = new Uint32Array(needle.length + 1);
    for (let at = 1, length = 0; at < needle.length; at++) {
      while (length > 0 && needle[at] !== needle[length]) length = fallback[length] as number;
      if (needle[at] === needle[length]) length++;
      fallback[at + 1] = length;
    }
    this.fallback = fallback;
  }

  /** Goes on through the next bytes. Positions count from the first byte ever fed. */
  feed(bytes: Buffer, onMatch: (position: number) => void): void {
    const { needle, fallback, position } = this;
    const probe = needle.subarray(0, PROBE_BYTES);
    const lastProbe = bytes.length - probe.length;
    let { matched } = this;
    for (let at = 0, nextProbe = 0; at < bytes.length; at++) {
      // A partial match that began after the last probe's find is given up for a probe from its start.
      if (at - matched >= nextProbe && matched < probe.length && at <= lastProbe) {
        const found = bytes.indexOf(probe, at - matched);
        at = found < 0 ? lastProbe : found;
        matched = 0;
        nextProbe = at + probe.length;
      }
      const byte = bytes[at];
      while (matched > 0 && byte !== needle[matched]) matched = fallback[matched] as number;
      if (byte === needle[matched] && ++matched === needle.length) {
        onMatch(position + at + 1 - matched);
        matched = fallback[matched] as number;
        nextProbe = at + STEP_BYTES;
      }
    }
    this.matched = matched;
    this.position += bytes.length;
  }
}
