// Writes numbers and timestamps. Each function takes the address to write at and returns the one after.
import { powerOfTen } from './numbers';

const ZEROS: u64 = 0x3030303030303030;
const DAY_MS: u64 = 86400000;

/** The eight digits of a number below 10^8, as values from 0 to 9 with the first in the lowest byte. */
function spread(value: u32): u64 {
  const high = value / 10000;
  const fours = u64(high) | (u64(value - high * 10000) << 32);
  const hundreds = ((fours * 10486) >> 20) & 0x0000007f0000007f;
  const pairs = ((fours - 100 * hundreds) << 16) + hundreds;
  const tens = ((pairs * 103) >> 10) & 0x000f000f000f000f;
  return ((pairs - 10 * tens) << 8) + tens;
}

function writeShort(out: usize, value: u32): usize {
  const digits = inline.always(spread(value));
  const leadingBits = ctz(digits | (u64(1) << 56)) & 56;
  store<u64>(out, (digits | ZEROS) >> leadingBits);
  return out + 8 - usize(leadingBits >> 3);
}

/** For a value below 10^16. */
export function writeWhole(out: usize, value: u64): usize {
  if (value < 100000000) return inline.always(writeShort(out, u32(value)));
  const high = value / 100000000;
  out = inline.always(writeShort(out, u32(high)));
  store<u64>(out, inline.always(spread(u32(value - high * 100000000))) | ZEROS);
  return out + 8;
}

/** Writes a safe integer with its last `places` digits, at most 15, after the point. */
export function writeScaled(out: usize, value: f64, places: i32): usize {
  store<u8>(out, 0x2d);
  out += usize(value < 0);
  const magnitude = u64(i64(abs(value)));
  if (places === 0) return inline.always(writeWhole(out, magnitude));
  const unit = u64(i64(powerOfTen(places)));
  const point = writeWhole(out, magnitude / unit);
  // A leading 1 keeps the fraction's zeros, and the point then takes its place.
  out = writeWhole(point, unit + (magnitude % unit));
  store<u8>(point, 0x2e);
  return out;
}

/** Writes whole and short floats as JavaScript does. Returns 0 for the others. */
export function writeFloat(out: usize, value: f64): usize {
  if (!(abs(value) < 1e15)) return 0;
  if (trunc(value) === value) return writeScaled(out, value, 0);
  // A float has only one spelling of up to 15 digits, so one that reads back is the shortest.
  const millionths = nearest(value * 1e6);
  if (abs(value) >= 1e9 || millionths / 1e6 !== value) return 0;
  out = writeScaled(out, millionths, 6);
  while (load<u8>(out - 1) === 0x30) out--;
  return out;
}

let lastDay: u32 = -1;
const LAST_DATE = memory.data(16, 16);

/** `day` counts from 1 March of the year 0, so that the leap day ends a year. */
function spellDate(day: u32): void {
  const dayOfEra = day % 146097;
  const yearOfEra = (dayOfEra - dayOfEra / 1460 + dayOfEra / 36524 - dayOfEra / 146096) / 365;
  const dayOfYear = dayOfEra - (365 * yearOfEra + yearOfEra / 4 - yearOfEra / 100);
  const shifted = (5 * dayOfYear + 2) / 153;
  const month = shifted < 10 ? shifted + 3 : shifted - 9;
  const year = yearOfEra + (day / 146097) * 400 + u32(month <= 2);
  const text = spread(year * 10000 + month * 100 + dayOfYear - (153 * shifted + 2) / 5 + 1) | ZEROS;
  store<u64>(LAST_DATE, (text & 0xffffffff) | ((text << 8) & 0x00ffff0000000000) | 0x2d00002d00000000);
  store<u32>(LAST_DATE, u32(text >> 48) | 0x540000, 8);
  lastDay = day;
}

/** Writes `2026-01-31T08:00:00.000Z`. Returns 0 for a year that is not from 1 to 9999. */
export function writeTimestamp(out: usize, ms: f64): usize {
  if (!(ms >= -62135596800000 && ms <= 253402300799999)) return 0;
  const shifted = u64(i64(ms) + 719468 * i64(DAY_MS));
  const day = u32(shifted / DAY_MS);
  if (day !== lastDay) spellDate(day);
  v128.store(out, v128.load(LAST_DATE));
  const msOfDay = u32(shifted - u64(day) * DAY_MS);
  const seconds = msOfDay / 1000;
  const minutes = seconds / 60;
  const hours = minutes / 60;
  const pairs = u64(hours) | (u64(minutes - hours * 60) << 24) | (u64(seconds - minutes * 60) << 48);
  const tens = ((pairs * 103) >> 10) & 0x000f00000f00000f;
  store<u64>(out, (((pairs - 10 * tens) << 8) + tens) | 0x30303a30303a3030, 11);
  const fraction = msOfDay - seconds * 1000;
  const first = fraction / 100;
  const firstTwo = fraction / 10;
  const digits = (first << 8) | ((firstTwo - first * 10) << 16) | ((fraction - firstTwo * 10) << 24);
  store<u32>(out, digits | 0x3030302e, 19);
  store<u8>(out, 0x5a, 23);
  return out + 24;
}
