import { LARGEST_POWER } from './layout';
import { repeated } from './vectors';

export const UNREADABLE: f64 = Infinity;

const ZERO: u32 = 0x30;
const MINUS: u32 = 0x2d;
const PLUS: u32 = 0x2b;
const POINT: u32 = 0x2e;
const LOWER_E: u32 = 0x65;
/** So many digits always fit in 64 bits. */
const EXACT_DIGITS: usize = 19;

/** The first 64 bits of each power of ten, rounded down. JavaScript fills it. */
export const POWER_BITS = memory.data(8 * (2 * LARGEST_POWER + 1), 8);

// The number last read is `digits` times ten to the `exponent`, unless it was too long.
let digits: u64 = 0;
let exponent: i32 = 0;
let negative = false;
let tooLong = false;

// biome-ignore format: a table
const POWERS = memory.data<f64>([
  1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
  1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]);

/** Exact up to 22. */
export function powerOfTen(power: i32): f64 {
  return load<f64>(POWERS + (power << 3));
}

export function isDigit(byte: u32): bool {
  return byte - ZERO < 10;
}

/** The value of eight digits, the first in the lowest byte, in three multiplications. */
export function eightDigits(text: u64): u64 {
  const pairs = ((text & 0x0f0f0f0f0f0f0f0f) * 2561) >> 8;
  const fours = ((pairs & 0x00ff00ff00ff00ff) * 6553601) >> 16;
  return ((fours & 0x0000ffff0000ffff) * 42949672960001) >> 32;
}

/** The value of 1 to 16 digits. */
export function digitsAt(at: usize, count: usize): u64 {
  const first = load<u64>(at);
  if (count <= 8) return inline.always(eightDigits(first << (64 - 8 * count)));
  const high = inline.always(eightDigits(first << (128 - 8 * count)));
  return high * 100000000 + inline.always(eightDigits(load<u64>(at + count - 8)));
}

/** How many digits start here, up to 16. */
export function countDigits(at: usize): usize {
  const shifted = i8x16.add(v128.load(at), repeated(0x46));
  return ctz(~i8x16.bitmask(i8x16.gt_s(shifted, repeated(0x75))));
}

/** Appends a run of digits to `digits`, and returns its end. */
function readDigits(at: usize): usize {
  const count = inline.always(countDigits(at));
  if (count === 0) return at;
  let value = digits * u64(i64(powerOfTen(i32(count)))) + inline.always(digitsAt(at, count));
  at += count;
  if (count === 16) for (; isDigit(load<u8>(at)); at++) value = value * 10 + (load<u8>(at) - ZERO);
  digits = value;
  return at;
}

/** Reads a number in JSON's grammar. Returns its end, or 0. */
export function readNumber(at: usize): usize {
  negative = load<u8>(at) === MINUS;
  const start = at + usize(negative);
  digits = 0;
  exponent = 0;
  at = inline.always(readDigits(start));
  let count = at - start;
  if (count === 0 || (count > 1 && load<u8>(start) === ZERO)) return 0;
  if (load<u8>(at) === POINT) {
    const fraction = at + 1;
    at = inline.always(readDigits(fraction));
    if (at === fraction) return 0;
    exponent = i32(fraction - at);
    count += at - fraction - usize(load<u8>(start) === ZERO);
  }
  tooLong = count > EXACT_DIGITS;
  return (load<u8>(at) | 0x20) === LOWER_E ? readExponent(at + 1) : at;
}

function readExponent(at: usize): usize {
  const sign = load<u8>(at);
  if (sign === MINUS || sign === PLUS) at++;
  const start = at;
  let value = 0;
  for (; isDigit(load<u8>(at)); at++) value = min(value * 10 + i32(load<u8>(at) - ZERO), 100000);
  exponent += sign === MINUS ? -value : value;
  return at === start ? 0 : at;
}

/** The number last read times ten to the `shift`, if that is whole or may be rounded down, and within the limit. */
export function scaledNumber(shift: i32, limit: i64, roundDown: bool): f64 {
  const power = exponent + shift;
  if (tooLong || abs(power) > 15) return UNREADABLE;
  let value = f64(digits) * powerOfTen(max(power, 0));
  if (power < 0) {
    const divisor = u64(i64(powerOfTen(-power)));
    const whole = digits / divisor;
    if (whole * divisor !== digits && (negative || !roundDown)) return UNREADABLE;
    value = f64(whole);
  }
  // The range of timestamps reaches a quarter as far before 1970 as after.
  if ((negative && roundDown ? value * 5 : value) > f64(limit)) return UNREADABLE;
  return negative ? 0 - value : value;
}

/** The number last read, correctly rounded. */
export function nearestFloat(): f64 {
  if (tooLong || abs(exponent) > LARGEST_POWER) return UNREADABLE;
  let value: f64 = 0;
  if (digits < u64(1) << 53 && abs(exponent) <= 22) {
    // Both operands are exact, so the one operation rounds correctly.
    value = exponent < 0 ? f64(i64(digits)) / powerOfTen(-exponent) : f64(i64(digits)) * powerOfTen(exponent);
  } else if (digits !== 0) value = longFloat();
  return negative && value !== UNREADABLE ? -value : value;
}

/** The Eisel-Lemire method with 64 bits of each power. It gives up when the result is too near a tie to call. */
function longFloat(): f64 {
  const zeros = clz(digits);
  const product = highProduct(digits << zeros, load<u64>(POWER_BITS + ((exponent + LARGEST_POWER) << 3)));
  const top = product >> 63;
  const mantissa = product >> (top + 9);
  if ((product & 0x1ff) === (mantissa & 1 ? 0 : 0x1ff)) return UNREADABLE;
  const binaryExponent = u64(((217706 * exponent) >> 16) + 1085) + top - zeros;
  // The mantissa's leading bit, and a carry out of the rounding, add themselves to the exponent.
  return reinterpret<f64>((binaryExponent << 52) + ((mantissa + 1) >> 1));
}

function highProduct(a: u64, b: u64): u64 {
  const middle = (a >> 32) * u64(u32(b)) + ((u64(u32(a)) * u64(u32(b))) >> 32);
  const other = u64(u32(a)) * (b >> 32) + u64(u32(middle));
  return (a >> 32) * (b >> 32) + (middle >> 32) + (other >> 32);
}
