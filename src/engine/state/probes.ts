// A slot of a combiner's index is half a cache line: the entry plus one, the tag, the kind of key, and five words of it.
// A probe is the slot that a row looks for, with the place to start looking instead of the entry.
import { type Column, PRESENT } from '../column.ts';
import { WIDE_MARK } from './keys.ts';

export const SLOT_WORDS = 8;
export const KEY_WORDS = 5;
const SHORT_TEXT_BYTES = 4 * KEY_WORDS;
/** The kind of a short text is its length. A long key has only its hash in the slot. */
export const SMALL_INTEGER = -1;
export const LONG_KEY = -2;

/** For each length of a short text, which bits of its five words belong to it. */
const MASKS = Int32Array.from({ length: (SHORT_TEXT_BYTES + 1) * KEY_WORDS }, (_, index) => {
  const bytes = Math.floor(index / KEY_WORDS) - 4 * (index % KEY_WORDS);
  return bytes >= 4 ? -1 : (1 << (8 * Math.max(0, bytes))) - 1;
});

export function homeOf(tag: number, kind: number, a: number, b: number, c: number, d: number, e: number): number {
  const near = Math.imul(a, 0x9e37_79b1) ^ Math.imul(b, 0x85eb_ca6b) ^ Math.imul(c, 0xc2b2_ae35);
  const sum = near ^ Math.imul(d, 0x27d4_eb2f) ^ Math.imul(e, 0x1656_67b1) ^ Math.imul((tag << 5) + kind, 0x2545_f491);
  const mixed = Math.imul(sum ^ (sum >>> 16), 0x7feb_352d);
  return (mixed ^ (mixed >>> 15)) << 3;
}

/** These two give the kind LONG_KEY to each row that has no short key, or no tag. */
export function probeSmallIntegers(
  { flags, numbers }: Column,
  count: number,
  tags: Int32Array,
  probes: Int32Array,
): void {
  for (let row = 0; row < count; row++) {
    const probe = row * SLOT_WORDS;
    const tag = tags[row];
    const word = numbers[row] | 0;
    const isSmall = flags[row] === PRESENT && word === numbers[row] && word > WIDE_MARK && tag >= 0;
    probes[probe] = homeOf(tag, SMALL_INTEGER, word, 0, 0, 0, 0);
    probes[probe + 1] = tag;
    probes[probe + 2] = isSmall ? SMALL_INTEGER : LONG_KEY;
    probes[probe + 3] = word;
  }
}

export function probeShortTexts(
  { flags, bytes, starts, ends }: Column,
  count: number,
  tags: Int32Array,
  probes: Int32Array,
): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const lastStart = bytes.length - SHORT_TEXT_BYTES;
  for (let row = 0; row < count; row++) {
    const probe = row * SLOT_WORDS;
    const tag = tags[row];
    const start = starts[row];
    const length = ends[row] - start;
    if (flags[row] !== PRESENT || length > SHORT_TEXT_BYTES || start > lastStart || tag < 0) {
      probes[probe + 2] = LONG_KEY;
      continue;
    }
    const masks = length * KEY_WORDS;
    const a = view.getInt32(start, true) & MASKS[masks];
    const b = view.getInt32(start + 4, true) & MASKS[masks + 1];
    const c = view.getInt32(start + 8, true) & MASKS[masks + 2];
    const d = view.getInt32(start + 12, true) & MASKS[masks + 3];
    const e = view.getInt32(start + 16, true) & MASKS[masks + 4];
    probes[probe] = homeOf(tag, length, a, b, c, d, e);
    probes[probe + 1] = tag;
    probes[probe + 2] = length;
    probes[probe + 3] = a;
    probes[probe + 4] = b;
    probes[probe + 5] = c;
    probes[probe + 6] = d;
    probes[probe + 7] = e;
  }
}
