// Scanning of JSON text. Every record is followed by a line feed, which no function here steps over.
// A function that returns an address returns 0 for text that it does not accept.
import { repeated } from './vectors';

export const LINE_FEED: u32 = 0x0a;
export const QUOTE: u32 = 0x22;
export const COMMA: u32 = 0x2c;
export const COLON: u32 = 0x3a;
export const OPEN_BRACKET: u32 = 0x5b;
export const BACKSLASH: u32 = 0x5c;
export const OPEN_BRACE: u32 = 0x7b;
export const CLOSE_BRACE: u32 = 0x7d;

export function skipSpaces(at: usize): usize {
  return load<u8>(at) > 0x20 ? at : skipSomeSpaces(at);
}

function skipSomeSpaces(at: usize): usize {
  for (let byte = load<u8>(at); byte === 0x20 || byte === 0x09 || byte === 0x0d; ) byte = load<u8>(++at);
  return at;
}

/** A bit for each quote, backslash and control character. */
export function specialBytes(bytes: v128): i32 {
  // Flipping one bit puts the quote right after the control characters.
  const flipped = v128.xor(bytes, repeated(2));
  const low = i8x16.eq(i8x16.min_u(flipped, repeated(0x20)), flipped);
  return i8x16.bitmask(v128.or(low, i8x16.eq(bytes, repeated(0x5c))));
}

/** As `specialBytes`, for 64 bytes. Texts of differing lengths then mostly take the same branches. */
export function specialBytesAt(at: usize): u64 {
  const first = inline.always(specialBytes(v128.load(at))) | (inline.always(specialBytes(v128.load(at, 16))) << 16);
  const second =
    inline.always(specialBytes(v128.load(at, 32))) | (inline.always(specialBytes(v128.load(at, 48))) << 16);
  return u64(u32(first)) | (u64(u32(second)) << 32);
}

/** The next quote, backslash or control character. */
export function findSpecial(at: usize): usize {
  const near = inline.always(specialBytes(v128.load(at)));
  if (near !== 0) return at + ctz(near);
  const far = inline.always(specialBytesAt(at + 16));
  return far !== 0 ? at + 16 + usize(ctz(far)) : findDistantSpecial(at + 80);
}

function findDistantSpecial(at: usize): usize {
  while (true) {
    const found = inline.always(specialBytesAt(at));
    if (found !== 0) return at + usize(ctz(found));
    at += 64;
  }
}

export function findLineFeed(at: usize): usize {
  while (true) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(at), repeated(0x0a)));
    if (found !== 0) return at + ctz(found);
    at += 16;
  }
}

/** Four hexadecimal digits, or a negative number. */
function readHex(at: usize): i32 {
  let value = 0;
  for (let index: usize = 0; index < 4; index++) {
    const byte = u32(load<u8>(at + index));
    const letter = (byte | 0x20) - 0x61;
    value = (value << 4) | (byte - 0x30 < 10 ? i32(byte - 0x30) : letter < 6 ? i32(letter) + 10 : -1);
  }
  return value;
}

/** By its letter, the character that an escape such as `\n` stands for, or else 0. */
const ESCAPES = memory.data(256);
store<u8>(ESCAPES + QUOTE, QUOTE);
store<u8>(ESCAPES + BACKSLASH, BACKSLASH);
store<u8>(ESCAPES + 0x2f, 0x2f);
store<u8>(ESCAPES + 0x62, 0x08);
store<u8>(ESCAPES + 0x66, 0x0c);
store<u8>(ESCAPES + 0x6e, 0x0a);
store<u8>(ESCAPES + 0x72, 0x0d);
store<u8>(ESCAPES + 0x74, 0x09);

/** From inside a string to just after it. */
export function skipString(at: usize): usize {
  while (true) {
    // One scan serves all the escapes within its reach.
    let next = at + 64;
    for (let found = inline.always(specialBytesAt(at)); found !== 0; found &= found - 1) {
      const index = ctz(found);
      const special = at + usize(index);
      if (load<u8>(special) === QUOTE) return special + 1;
      if (load<u8>(special) !== BACKSLASH) return 0;
      if (load<u8>(ESCAPES + load<u8>(special, 1)) === 0) {
        if (load<u8>(special, 1) !== 0x75 || readHex(special + 2) < 0) return 0;
      }
      found &= ~(u64(2) << index);
      next = max(next, special + 2);
    }
    at = next;
  }
}

/** Where the next rewritten text goes. Rewriting never makes text longer, which bounds the room that it needs. */
export let spare: usize = 0;

export function moveSpare(to: usize): void {
  spare = to;
}

/** Like `skipString`, and appends the string's characters at `spare`. */
export function unescapeString(at: usize): usize {
  let out = spare;
  while (true) {
    const bytes = v128.load(at);
    v128.store(out, bytes);
    const plain = ctz(inline.always(specialBytes(bytes)) | 0x10000);
    at += plain;
    out += plain;
    if (plain === 16) continue;
    if (load<u8>(at) === QUOTE) break;
    if (load<u8>(at) !== BACKSLASH) return 0;
    if (load<u8>(at, 1) !== 0x75) {
      const character = load<u8>(ESCAPES + load<u8>(at, 1));
      if (character === 0) return 0;
      store<u8>(out++, character);
      at += 2;
      continue;
    }
    let code = readHex(at + 2);
    if (code < 0) return 0;
    at += 6;
    if (code >> 11 === 0x1b) {
      const low = code < 0xdc00 && load<u16>(at) === 0x755c ? readHex(at + 2) : 0;
      const paired = low >> 10 === 0x37;
      code = paired ? 0x10000 + ((code & 0x3ff) << 10) + (low & 0x3ff) : 0xfffd;
      if (paired) at += 6;
    }
    out = writeUtf8(out, code);
  }
  spare = out;
  return at + 1;
}

function writeUtf8(out: usize, code: i32): usize {
  if (code < 0x80) {
    store<u8>(out, code);
    return out + 1;
  }
  const following = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  store<u8>(out++, (0xff80 >> following) | (code >> (6 * following)));
  for (let shift = 6 * (following - 1); shift >= 0; shift -= 6) store<u8>(out++, 0x80 | ((code >> shift) & 0x3f));
  return out;
}

/** Appends valid JSON at `spare`, without the spaces between its tokens. */
export function appendCompact(at: usize, end: usize): void {
  while (at < end) {
    const byte = load<u8>(at);
    if (byte === QUOTE) {
      const length = skipString(at + 1) - at;
      for (let done: usize = 0; done < length; done += 16) v128.store(spare + done, v128.load(at + done));
      spare += length;
      at += length;
    } else {
      if (byte > 0x20) store<u8>(spare++, byte);
      at++;
    }
  }
}

export function isUtf8(at: usize, end: usize): bool {
  while (at < end) {
    const high = i8x16.bitmask(v128.load(at));
    if (high === 0) {
      at += 16;
      continue;
    }
    at += ctz(high);
    if (at >= end) break;
    const word = load<u32>(at);
    const lead = word & 0xff;
    const second = (word >> 8) & 0xff;
    if (lead < 0xc2 || lead > 0xf4) return false;
    const length: u32 = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    const following = u32(0xc0c0c0) >> (32 - 8 * length);
    if (((word >> 8) & following) !== (following & 0x808080)) return false;
    // Overlong forms, surrogates, and code points past the last.
    if (lead === 0xe0 ? second < 0xa0 : lead === 0xf0 && second < 0x90) return false;
    if (lead === 0xed ? second > 0x9f : lead === 0xf4 && second > 0x8f) return false;
    at += length;
    if (at > end) return false;
  }
  return true;
}
