import { FALSE_WORD, NULL_WORD, TRUE_WORD } from './cells';
import { readNumber } from './numbers';
import { COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE, skipSpaces, skipString } from './text';

/** Checks a string, number or literal. Returns its end, or 0. */
export function skipScalar(at: usize): usize {
  const word = load<u32>(at);
  if ((word & 0xff) === QUOTE) return skipString(at + 1);
  if (word === NULL_WORD || word === TRUE_WORD) return at + 4;
  if (word === FALSE_WORD) return load<u8>(at, 4) === 0x65 ? at + 5 : 0;
  return readNumber(at);
}

/** Checks any value. Returns its end, or 0 if it is invalid or more than 63 levels deep. */
export function skipValue(at: usize): usize {
  // Below a leading 1, a bit for each open level: 1 for an object and 0 for an array.
  let levels: u64 = 1;
  while (true) {
    if (levels > 1 && levels & 1) {
      if (load<u8>(at) !== QUOTE) return 0;
      at = skipString(at + 1);
      if (at === 0) return 0;
      at = inline.always(skipSpaces(at));
      if (load<u8>(at) !== COLON) return 0;
      at = inline.always(skipSpaces(at + 1));
    }
    const byte = u32(load<u8>(at));
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (levels >> 63) return 0;
      levels = (levels << 1) | u64(byte === OPEN_BRACE);
      at = inline.always(skipSpaces(at + 1));
      // Each closing bracket is its opening one plus 2.
      if (load<u8>(at) !== byte + 2) continue;
    } else {
      at = inline.always(skipScalar(at));
      if (at === 0) return 0;
    }
    for (; ; levels >>= 1) {
      if (levels === 1) return at;
      at = inline.always(skipSpaces(at));
      const next = u32(load<u8>(at++));
      if (next === COMMA) break;
      if (next !== (levels & 1 ? OPEN_BRACE : OPEN_BRACKET) + 2) return 0;
    }
    at = inline.always(skipSpaces(at));
  }
}
