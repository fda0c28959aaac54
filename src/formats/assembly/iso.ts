import { isDigit, UNREADABLE } from './numbers';

const DAY_MS: f64 = 86400000;

// Neighbouring rows mostly share their date, so the last one is kept. It starts as 1970-01-01.
let lastYearMonth: u64 = 0x2d31302d30373931;
let lastDay: u32 = 0x3130;
let lastDateMs: f64 = 0;

/** The value of two digits, or else 100 or more. */
function twoDigits(at: usize): u32 {
  const tens = u32(load<u8>(at)) - 0x30;
  const ones = u32(load<u8>(at, 1)) - 0x30;
  return select<u32>(tens * 10 + ones, 100, u32(tens < 10) & u32(ones < 10));
}

function readDate(at: usize): bool {
  const century = twoDigits(at);
  const yearOfCentury = twoDigits(at + 2);
  const month = twoDigits(at + 5);
  const day = twoDigits(at + 8);
  if (load<u8>(at, 4) !== 0x2d || load<u8>(at, 7) !== 0x2d) return false;
  // The first and last centuries are left out, so that no offset can carry a time out of range.
  if (century - 1 >= 98 || yearOfCentury > 99 || month - 1 >= 12) return false;
  const leap = ((yearOfCentury === 0 ? century : yearOfCentury) & 3) === 0;
  if (day - 1 >= (month === 2 ? 28 + u32(leap) : 30 + ((month + (month >> 3)) & 1))) return false;
  // In years that start in March, the leap day comes last.
  const year = century * 100 + yearOfCentury - u32(month <= 2);
  const dayOfYear = (153 * (month > 2 ? month - 3 : month + 9) + 2) / 5 + day - 1;
  lastDateMs = f64(i32(year * 365 + year / 4 - year / 100 + year / 400 + dayOfYear) - 719468) * DAY_MS;
  lastYearMonth = load<u64>(at);
  lastDay = load<u16>(at, 8);
  return true;
}

/** Reads `2026-01-31T08:00:00`, with or without a fraction and `Z` or `+01:00`, as epoch milliseconds. */
export function readIso(at: usize, end: usize, utc: bool): f64 {
  if (end - at < 19) return UNREADABLE;
  if ((load<u64>(at) !== lastYearMonth || load<u16>(at, 8) !== lastDay) && !readDate(at)) return UNREADABLE;
  const separator = load<u8>(at, 10);
  if (separator !== 0x54 && separator !== 0x20) return UNREADABLE;
  // Against "00:00:00", digits leave their values and colons leave zero; the sum carries wherever one is too large.
  const clock = load<u64>(at, 11) ^ 0x30303a30303a3030;
  if ((clock | (clock + 0x767a7f767a7f767d)) & 0x8080808080808080) return UNREADABLE;
  const pairs = clock * 10 + (clock >> 8);
  const hour = i32(pairs & 0xff);
  if (hour > 23) return UNREADABLE;
  let ms = ((hour * 60 + i32((pairs >> 24) & 0xff)) * 60 + i32((pairs >> 48) & 0xff)) * 1000;
  at += 19;
  if (at < end && load<u8>(at) === 0x2e) {
    const fraction = ++at;
    for (let weight: u32 = 100; at < end && isDigit(load<u8>(at)); weight /= 10) ms += weight * (load<u8>(at++) - 0x30);
    if (at === fraction) return UNREADABLE;
  }
  const sign = load<u8>(at);
  if (at === end ? utc : at + 1 === end && sign === 0x5a) return lastDateMs + f64(ms);
  if (at + 6 !== end || (sign !== 0x2b && sign !== 0x2d) || load<u8>(at, 3) !== 0x3a) return UNREADABLE;
  const hours = twoDigits(at + 1);
  const minutes = twoDigits(at + 4);
  if (hours > 23 || minutes > 59) return UNREADABLE;
  const offsetMs = i32(hours * 60 + minutes) * 60000;
  return lastDateMs + f64(sign === 0x2b ? ms - offsetMs : ms + offsetMs);
}
