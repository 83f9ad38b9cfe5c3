/** The longest character in any encoding here. */
export const MAX_CHARACTER_BYTES = 4;

/** The last boundary between characters at or before `at`, given that `from` is one. */
export type BoundaryFinder = (bytes: Buffer, at: number, from: number) => number;

const within = (byte: number | undefined, low: number, high: number) =>
  byte !== undefined && byte >= low && byte <= high;

export const utf8Boundary: BoundaryFinder = (bytes, at, from) => {
  for (let start = at; start >= from && at - start < MAX_CHARACTER_BYTES; start--) {
    if (!within(bytes[start], 0x80, 0xbf)) return start;
  }
  return at;
};

export function utf16Boundary(highByte: 0 | 1): BoundaryFinder {
  return (bytes, at) => {
    const start = at - (at % 2);
    const isSecondHalf = within(bytes[start + highByte], 0xdc, 0xdf);
    return isSecondHalf && within(bytes[start - 2 + highByte], 0xd8, 0xdb) ? start - 2 : start;
  };
}

export const utf32Boundary: BoundaryFinder = (_bytes, at) => at - (at % 4);

/** In East Asian encodings a character's later bytes look like first ones, so only a walk from a boundary tells. */
function walking(lengthOf: (first: number, second: number | undefined) => number): BoundaryFinder {
  return (bytes, at, from) => {
    for (let start = from; ; ) {
      const first = bytes[start] ?? 0;
      const next = start + (first < 0x80 ? 1 : lengthOf(first, bytes[start + 1]));
      if (next > at) return start;
      start = next;
    }
  };
}

const pairLength = (first: number, second: number | undefined) =>
  within(first, 0x81, 0xfe) && within(second, 0x40, 0xfe) ? 2 : 1;

/** By iconv-lite's own name for the encoding. */
const MULTI_BYTE: Record<string, BoundaryFinder> = {
  shiftjis: walking((first, second) => (within(first, 0xa0, 0xdf) || first > 0xfc ? 1 : pairLength(first, second))),
  eucjp: walking((first, second) => (within(second, 0xa1, 0xfe) ? (first === 0x8f ? 3 : 2) : 1)),
  gb18030: walking((first, second) => (first > 0x80 && within(second, 0x30, 0x39) ? 4 : pairLength(first, second))),
};

export const multiByteBoundary = (codec: string) => MULTI_BYTE[codec] ?? walking(pairLength);
