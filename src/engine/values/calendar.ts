// The proleptic Gregorian calendar on plain numbers: Date costs an object per row.

export const DAY_MS = 86_400_000;
/** Timestamps span the years 0000 to 9999. */
export const MIN_TIMESTAMP = -62_167_219_200_000;
export const MAX_TIMESTAMP = 253_402_300_799_999;

export const MONTH_NAMES =
  'January February March April May June July August September October November December'.split(' ');
export const DAY_NAMES = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

const DAYS_PER_ERA = 146_097;
/** From 0000-03-01. Years that start in March have their leap day last. */
const DAYS_TO_EPOCH = 719_468;

export function floorMod(value: number, divisor: number): number {
  return value - Math.floor(value / divisor) * divisor;
}

export function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

/** Days since 1970-01-01. Months and days count from 1. */
export function epochDay(year: number, month: number, day: number): number {
  const marchYear = month <= 2 ? year - 1 : year;
  const dayOfYear = Math.floor((153 * (month > 2 ? month - 3 : month + 9) + 2) / 5) + day - 1;
  const leapDays = Math.floor(marchYear / 4) - Math.floor(marchYear / 100) + Math.floor(marchYear / 400);
  return marchYear * 365 + leapDays + dayOfYear - DAYS_TO_EPOCH;
}

export interface CivilDate {
  year: number;
  month: number;
  day: number;
}

const scratch: CivilDate = { year: 0, month: 0, day: 0 };

/** The date of a time. The result is valid until the next call. */
export function civilDate(ms: number): Readonly<CivilDate> {
  const days = Math.floor(ms / DAY_MS) + DAYS_TO_EPOCH;
  const era = Math.floor(days / DAYS_PER_ERA);
  const dayOfEra = (days - era * DAYS_PER_ERA) | 0;
  const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0);
  const yearOfEra = ((dayOfEra - leapDays) / 365) | 0;
  const dayOfYear = dayOfEra - (365 * yearOfEra + (yearOfEra >> 2) - ((yearOfEra / 100) | 0));
  const monthFromMarch = ((5 * dayOfYear + 2) / 153) | 0;
  scratch.day = dayOfYear - (((153 * monthFromMarch + 2) / 5) | 0) + 1;
  scratch.month = monthFromMarch < 10 ? monthFromMarch + 3 : monthFromMarch - 9;
  scratch.year = (yearOfEra + era * 400 + (scratch.month <= 2 ? 1 : 0)) | 0;
  return scratch;
}

/** Sunday is 0. */
export function dayOfWeek(ms: number): number {
  return floorMod(Math.floor(ms / DAY_MS) + 4, 7);
}

export function dayOfYear(ms: number): number {
  return Math.floor(ms / DAY_MS) - epochDay(civilDate(ms).year, 1, 1) + 1;
}
