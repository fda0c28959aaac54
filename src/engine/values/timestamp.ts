import { ValueError } from '../../errors.ts';
import { fixedOffsetMs } from '../../plan/time-zone.ts';
import { EPOCH_FORMATS } from '../../plan/timestamp-format.ts';
import { DAY_MS, daysInMonth, epochDay, MAX_TIMESTAMP, MIN_TIMESTAMP } from './calendar.ts';
import { scaleNumber } from './numbers.ts';
import { quote } from './quote.ts';
import { fractionMs, patternReader, type TimeFields } from './strftime.ts';
import { localToUtc } from './time-zone.ts';

const TIME = String.raw`(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(Z|UTC|GMT|[+-][\d:]+)?`;
// Year first is never ambiguous, so slashes and single digits are welcome too.
const ISO = new RegExp(String.raw`^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]${TIME}|Z)?$`, 'i');
const ISO_BASIC = new RegExp(String.raw`^(\d{4})(\d\d)(\d\d)T${TIME}$`, 'i');

/** Reads text as epoch milliseconds, rounding down. The format and zone must have passed the plan's checks. */
export function timestampParser(format: string | undefined, timeZone: string | undefined): (text: string) => number {
  const shift = format === undefined ? undefined : EPOCH_FORMATS.get(format);
  if (shift !== undefined) return (text) => readEpoch(text, shift, format as string);
  const read = format === undefined ? readIso : patternReader(format);
  return (text) => toEpochMs(read(text.trim()), text, timeZone);
}

export function formatTimestamp(ms: number): string {
  return new Date(ms).toISOString();
}

function readEpoch(text: string, shift: number, format: string): number {
  const number = scaleNumber(text, shift);
  if (!number) throw new ValueError(`${quote(text)} is not a number, which the format ${format} needs`);
  const magnitude = Number(number.magnitude);
  const ms = number.negative ? 0 - magnitude - (number.rest === 'none' ? 0 : 1) : magnitude;
  if (ms < MIN_TIMESTAMP || ms > MAX_TIMESTAMP) {
    throw new ValueError(`${quote(text)} as ${format} is outside the years 0 to 9999; is it in a smaller unit?`);
  }
  return ms;
}

function readIso(text: string): TimeFields {
  const match = ISO.exec(text) ?? ISO_BASIC.exec(text);
  if (!match) throw new ValueError(whyNotIso(text));
  return {
    year: Number(match[1]),
    month: Number(match[2]),
    day: Number(match[3]),
    hour: Number(match[4] ?? 0),
    minute: Number(match[5] ?? 0),
    second: Number(match[6] ?? 0),
    millisecond: fractionMs(match[7] ?? ''),
    offset: match[8],
  };
}

function whyNotIso(text: string): string {
  if (scaleNumber(text, 0)) {
    const units = [...EPOCH_FORMATS.keys()].join(', ');
    return `${quote(text)} is a number, and its unit is not known; set the column's format to one of ${units}`;
  }
  const separator = /^\d\d?([-/.])\d\d?\1\d\d/.exec(text)?.[1];
  if (separator) {
    const [dayFirst, monthFirst] = ['%d/%m/%Y', '%m/%d/%Y'].map((pattern) => pattern.replaceAll('/', separator));
    return `${quote(text)} is ambiguous: day or month may come first; set the column's format, starting with "${dayFirst}" or "${monthFirst}"`;
  }
  return `${quote(text)} is not an ISO 8601 timestamp such as 2026-01-31T08:00:00Z; set the column's format to a strftime pattern`;
}

function toEpochMs(fields: TimeFields, text: string, timeZone: string | undefined): number {
  const { year, month, day, hour, minute, second, millisecond, offset, epochSeconds } = fields;
  if (epochSeconds !== undefined) return readEpoch(epochSeconds, 3, '%s') + millisecond;
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) {
    throw new ValueError(`${quote(text)} is not a date of the calendar`);
  }
  // As in PostgreSQL, 24:00:00 and a leap second run over into what follows.
  const timeMs = ((hour * 60 + minute) * 60 + second) * 1000 + millisecond;
  if (minute > 59 || second > 60 || (hour > 23 && timeMs > DAY_MS)) {
    throw new ValueError(`${quote(text)} is not a time of day`);
  }
  const localMs = epochDay(year, month, day) * DAY_MS + timeMs;
  const offsetMs = fixedOffsetMs(offset ?? 'Z');
  if (offsetMs === undefined) throw new ValueError(`${quote(text)} has no valid offset, such as Z or +01:00`);
  const ms = offset === undefined && timeZone !== undefined ? localToUtc(localMs, timeZone) : localMs - offsetMs;
  if (ms < MIN_TIMESTAMP || ms > MAX_TIMESTAMP) throw new ValueError(`${quote(text)} is outside the years 0 to 9999`);
  return ms;
}
