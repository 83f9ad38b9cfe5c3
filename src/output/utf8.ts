// Character boundaries as a decoder sees them: each invalid stretch that becomes one U+FFFD is one character.

/** A character's bytes after its first. */
export const MAX_CONTINUATION = 3;

function expectedSize(lead: number): number {
  if (lead < 0xc2 || lead > 0xf4) return 1;
  return lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
}

function sizeAt(bytes: Uint8Array, at: number): number {
  const lead = bytes[at] ?? 0;
  if (lead < 0x80) return 1;
  // These leads narrow the second byte, which rules out overlong forms, surrogates and values past U+10FFFF.
  let low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  let high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  let size = 1;
  for (; size < expectedSize(lead); size++, low = 0x80, high = 0xbf) {
    const next = bytes[at + size] ?? 0;
    if (next < low || next > high) break;
  }
  return size;
}

/** The greatest boundary up to `end`, given that later bytes may yet finish the last character. */
export function wholeLength(bytes: Uint8Array, end = bytes.length): number {
  for (let at = Math.max(0, end - MAX_CONTINUATION); at < end; at++) {
    if (at + expectedSize(bytes[at] ?? 0) > end && at + sizeAt(bytes, at) >= end) return at;
  }
  return end;
}

/** The first boundary at or after `offset`, as far as `bytes` shows. */
export function boundaryFrom(bytes: Uint8Array, offset: number): number {
  const start = wholeLength(bytes, offset);
  return start === offset ? offset : start + sizeAt(bytes, start);
}

export function countCharacters(bytes: Uint8Array): number {
  let count = 0;
  for (let at = 0; at < bytes.length; at += sizeAt(bytes, at)) count++;
  return count;
}

/** The offset after the first `count` characters. */
export function skipCharacters(bytes: Uint8Array, count: number): number {
  let at = 0;
  for (let left = count; left > 0 && at < bytes.length; left--) at += sizeAt(bytes, at);
  return at;
}
