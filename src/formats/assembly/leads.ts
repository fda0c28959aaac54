// A lead is the text before a value, such as `, "price": `. Leads are checked once, and after that only recognised.
import { findKey, Key } from './keys';
import { CLOSE_BRACE, COLON, COMMA, findSpecial, moveSpare, QUOTE, skipSpaces, spare, unescapeString } from './text';
import { repeated } from './vectors';

@unmanaged
export class Lead {
  first: v128;
  second: v128;
  /** A bit for each byte that must match. */
  mask: u32;
  length: usize;
  /** Where it is valid: the address of the object's key, plus 1 for the object's first member. */
  place: usize;
  /** Null for the text that closes the object. */
  key: Key | null;
}

const LONGEST_LEAD: usize = 32;
const SLOT_BITS = 10;
const SLOTS = memory.data(64 << SLOT_BITS, 64);
/** Sixteen bytes of ones and then sixteen of zeros, from which to load a mask of any length. */
const MASKS = memory.data<i64>([-1, -1, 0, 0], 16);

export function matches(lead: Lead, place: usize, at: usize): bool {
  let same = i8x16.bitmask(i8x16.eq(v128.load(at), lead.first));
  if (lead.length > 16) same |= i8x16.bitmask(i8x16.eq(v128.load(at, 16), lead.second)) << 16;
  return ((~same & lead.mask) | u32(lead.place ^ place)) === 0;
}

/** The one slot where the lead that starts here is kept, by a hash of its bytes before the colon or the brace. */
export function slotFor(place: usize, at: usize): Lead {
  const bytes = v128.load(at);
  const ends = v128.or(i8x16.eq(bytes, repeated(0x3a)), i8x16.eq(bytes, repeated(0x7d)));
  const text = v128.and(bytes, v128.load(MASKS + 16 - ctz(i8x16.bitmask(ends) | 0x10000)));
  const hash =
    (u64(i64x2.extract_lane(text, 0)) + rotl<u64>(i64x2.extract_lane(text, 1), 29) + place) * 0x9e3779b97f4a7c15;
  return changetype<Lead>(SLOTS + (usize(hash >> (64 - SLOT_BITS)) << 6));
}

/** Reads the lead that starts here into its slot. False if it is not valid. */
export function learn(lead: Lead, place: usize, start: usize): bool {
  const isFirst = place & 1;
  let at = skipSpaces(start + isFirst);
  let key: Key | null = null;
  if (load<u8>(at) === CLOSE_BRACE) at++;
  else {
    if (!isFirst && load<u8>(at++) !== COMMA) return false;
    at = skipSpaces(at);
    if (load<u8>(at) !== QUOTE) return false;
    let name = at + 1;
    let nameEnd = findSpecial(name);
    if (load<u8>(nameEnd) === QUOTE) at = nameEnd + 1;
    else {
      name = spare;
      at = unescapeString(at + 1);
      if (at === 0) return false;
      nameEnd = spare;
      moveSpare(name);
    }
    key = findKey(changetype<Key>(place - isFirst), name, nameEnd - name);
    at = skipSpaces(at);
    if (load<u8>(at) !== COLON) return false;
    at = skipSpaces(at + 1);
  }
  lead.first = v128.load(start);
  lead.second = v128.load(start, 16);
  lead.length = at - start;
  lead.mask = u32(-1) >> (32 - u32(min(lead.length, LONGEST_LEAD)));
  lead.place = lead.length <= LONGEST_LEAD ? place : 0;
  lead.key = key;
  return true;
}
