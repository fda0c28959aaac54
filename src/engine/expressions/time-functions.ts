import { ValueError } from '../../errors.ts';
import type { ExtractionUnit, TruncationUnit } from '../../plan/sql/time-units.ts';
import {
  civilDate,
  DAY_MS,
  dayOfWeek,
  dayOfYear,
  daysInMonth,
  epochDay,
  floorMod,
  MAX_TIMESTAMP,
  MIN_TIMESTAMP,
} from '../values/calendar.ts';
import type { Exact } from '../values/decimal.ts';
import { patternWriter } from '../values/strftime.ts';
import { localToUtc, zoneOffsets } from '../values/time-zone.ts';
import { timestampParser } from '../values/timestamp.ts';
import { constantOf, type Implementation, plain } from './function.ts';

const MINUTE_MS = 60_000;
const HOUR_MS = 3_600_000;

export function checkedTimestamp(ms: number): number {
  if (ms >= MIN_TIMESTAMP && ms <= MAX_TIMESTAMP) return ms + 0;
  throw new ValueError('the timestamp would be outside the years 0 to 9999');
}

const floorTo = (sizeMs: number) => (ms: number) => ms - floorMod(ms, sizeMs);
const isoDayOfWeek = (ms: number): number => dayOfWeek(ms) || 7;
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (ms: number): number => ms + (4 - isoDayOfWeek(ms)) * DAY_MS;

function floorToMonths(months: number): (ms: number) => number {
  return (ms) => {
    const { year, month } = civilDate(ms);
    return epochDay(year, month - ((month - 1) % months), 1) * DAY_MS;
  };
}

const TRUNCATIONS: Record<TruncationUnit, (ms: number) => number> = {
  millisecond: (ms) => ms,
  second: floorTo(1000),
  minute: floorTo(MINUTE_MS),
  hour: floorTo(HOUR_MS),
  day: floorTo(DAY_MS),
  week: (ms) => ms - floorMod(ms, DAY_MS) - (isoDayOfWeek(ms) - 1) * DAY_MS,
  month: floorToMonths(1),
  quarter: floorToMonths(3),
  year: floorToMonths(12),
};

const EXTRACTIONS: Record<ExtractionUnit, (ms: number) => number> = {
  epoch: (ms) => ms / 1000,
  millisecond: (ms) => floorMod(ms, MINUTE_MS),
  second: (ms) => floorMod(ms, MINUTE_MS) / 1000,
  minute: (ms) => Math.floor(floorMod(ms, HOUR_MS) / MINUTE_MS),
  hour: (ms) => Math.floor(floorMod(ms, DAY_MS) / HOUR_MS),
  day: (ms) => civilDate(ms).day,
  dow: dayOfWeek,
  isodow: isoDayOfWeek,
  doy: dayOfYear,
  week: (ms) => Math.ceil(dayOfYear(thursdayOf(ms)) / 7),
  month: (ms) => civilDate(ms).month,
  quarter: (ms) => Math.ceil(civilDate(ms).month / 3),
  year: (ms) => civilDate(ms).year,
  isoyear: (ms) => civilDate(thursdayOf(ms)).year,
};

export const TIME_FUNCTIONS: Record<string, Implementation> = {
  date_trunc({ args }) {
    const unit = constantOf<TruncationUnit>(args[0]);
    const zone = constantOf<string>(args[2]);
    const [truncate, offsets] = [TRUNCATIONS[unit], zoneOffsets(zone)];
    // As in PostgreSQL, the two hours that share a local time stay apart.
    const keepsOffset = zone === 'UTC' || ['millisecond', 'second', 'minute', 'hour'].includes(unit);
    return (_: string, ms: number) => {
      const offsetMs = offsets(ms);
      const localMs = truncate(ms + offsetMs);
      return checkedTimestamp(keepsOffset ? localMs - offsetMs : localToUtc(localMs, zone));
    };
  },
  date_bin: plain((strideMs: Exact, ms: number, originMs: number) => {
    if (strideMs <= 0) throw new ValueError('the interval of date_bin must be longer than zero');
    return checkedTimestamp(ms - floorMod(ms - originMs, Number(strideMs)));
  }),
  extract({ args }) {
    const extract = EXTRACTIONS[constantOf<ExtractionUnit>(args[0])];
    return (_: string, ms: number) => extract(ms);
  },
  timezone({ args }) {
    const offsets = zoneOffsets(constantOf(args[0]));
    return (_: string, ms: number) => checkedTimestamp(ms + offsets(ms));
  },
  add_months: plain((ms: number, months: number) => {
    const date = civilDate(ms);
    const index = date.year * 12 + date.month - 1 + months;
    const year = Math.floor(index / 12);
    const month = floorMod(index, 12) + 1;
    const day = Math.min(date.day, daysInMonth(year, month));
    return checkedTimestamp(epochDay(year, month, day) * DAY_MS + floorMod(ms, DAY_MS));
  }),
  to_timestamp: plain((seconds: number) => checkedTimestamp(Math.round(seconds * 1000))),
  to_timestamp_ms: plain((ms: Exact) => checkedTimestamp(Number(ms))),
  epoch_ms: plain((ms: number) => ms),
  strftime({ args }) {
    const [write, offsets] = [patternWriter(constantOf(args[1])), zoneOffsets(constantOf(args[2]))];
    return (ms: number) => write(ms, offsets(ms));
  },
  strptime: ({ args }) => timestampParser(constantOf<string>(args[1]), constantOf<string>(args[2])),
};
