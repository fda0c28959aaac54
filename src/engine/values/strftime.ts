import { ValueError } from '../../errors.ts';
import { type PatternPart, patternParts } from '../../plan/timestamp-format.ts';
import { civilDate, DAY_MS, DAY_NAMES, dayOfYear, epochDay, MONTH_NAMES } from './calendar.ts';
import { quote } from './quote.ts';

/** A time as its text gave it, not yet checked. */
export interface TimeFields {
  year: number;
  month: number;
  day: number;
  hour: number;
  minute: number;
  second: number;
  millisecond: number;
  offset?: string;
  epochSeconds?: string;
  dayOfYear?: number;
  afternoon?: boolean;
}

/** Takes a directive's text at `lastIndex`. Each is tried once, so no pattern can make matching slow. */
type Reader = [text: RegExp, store: (fields: TimeFields, text: string) => void];

const MONTHS = MONTH_NAMES.map((name) => name.slice(0, 3).toLowerCase());

export function fractionMs(digits: string): number {
  return Number(digits.slice(0, 3).padEnd(3, '0'));
}

function numeric(text: RegExp, field: keyof TimeFields, read: (text: string) => number = Number): Reader {
  return [
    text,
    (fields, found) => {
      (fields[field] as number) = read(found);
    },
  ];
}

const names = (list: string[]): RegExp =>
  new RegExp([...list, ...list.map((name) => name.slice(0, 3))].join('|'), 'iy');
const ignored = (text: RegExp): Reader => [text, () => {}];
const TWO_DIGITS = / ?\d\d?/y;
const MONTH = numeric(names(MONTH_NAMES), 'month', (name) => MONTHS.indexOf(name.slice(0, 3).toLowerCase()) + 1);
const FRACTION = numeric(/\d{1,9}/y, 'millisecond', fractionMs);
const OFFSET: Reader = [/Z|UTC|GMT|[+-]\d\d(:?\d\d)?/iy, (fields, offset) => Object.assign(fields, { offset })];

const READERS: Record<string, Reader> = {
  Y: numeric(/\d{4}/y, 'year'),
  y: numeric(/\d\d/y, 'year', (year) => Number(year) + (Number(year) < 69 ? 2000 : 1900)),
  m: numeric(TWO_DIGITS, 'month'),
  d: numeric(TWO_DIGITS, 'day'),
  e: numeric(TWO_DIGITS, 'day'),
  j: numeric(/\d{1,3}/y, 'dayOfYear'),
  H: numeric(TWO_DIGITS, 'hour'),
  I: numeric(/ ?(1[0-2]|0?[1-9])/y, 'hour'),
  M: numeric(TWO_DIGITS, 'minute'),
  S: numeric(TWO_DIGITS, 'second'),
  f: FRACTION,
  g: FRACTION,
  p: [/[AP]M/iy, (fields, text) => Object.assign(fields, { afternoon: /p/i.test(text) })],
  b: MONTH,
  B: MONTH,
  a: ignored(names(DAY_NAMES)),
  A: ignored(names(DAY_NAMES)),
  z: OFFSET,
  Z: OFFSET,
  s: [/-?\d+/y, (fields, epochSeconds) => Object.assign(fields, { epochSeconds })],
};

function readerOf(part: PatternPart): Reader {
  if ('directive' in part) return READERS[part.directive];
  const escaped = part.literal.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return ignored(new RegExp(escaped.replace(/\s+/g, '\\s+'), 'iy'));
}

export function patternReader(pattern: string): (text: string) => TimeFields {
  const readers = patternParts(pattern.trim(), 'format').map(readerOf);
  const mismatch = (text: string) => new ValueError(`${quote(text)} does not match the format ${quote(pattern)}`);
  return (text) => {
    const fields: TimeFields = { year: 1970, month: 1, day: 1, hour: 0, minute: 0, second: 0, millisecond: 0 };
    let position = 0;
    for (const [expression, store] of readers) {
      expression.lastIndex = position;
      if (!expression.test(text)) throw mismatch(text);
      store(fields, text.slice(position, expression.lastIndex));
      position = expression.lastIndex;
    }
    if (position < text.length) throw mismatch(text);
    if (fields.afternoon !== undefined && fields.hour <= 12) {
      fields.hour = (fields.hour % 12) + (fields.afternoon ? 12 : 0);
    }
    if (fields.dayOfYear !== undefined) {
      const date = civilDate(epochDay(fields.year, 1, fields.dayOfYear) * DAY_MS);
      if (date.year !== fields.year) throw mismatch(text);
      Object.assign(fields, date);
    }
    return fields;
  };
}

const two = (value: number): string => String(value).padStart(2, '0');

function formatOffset(offsetMs: number): string {
  const minutes = Math.floor(Math.abs(offsetMs) / 60_000);
  return `${offsetMs < 0 ? '-' : '+'}${two(Math.floor(minutes / 60))}:${two(minutes % 60)}`;
}

/** Each gets a Date whose UTC fields are the local time. */
const WRITERS: Record<string, (local: Date, offsetMs: number) => string> = {
  Y: (local) => String(local.getUTCFullYear()).padStart(4, '0'),
  y: (local) => two(local.getUTCFullYear() % 100),
  m: (local) => two(local.getUTCMonth() + 1),
  d: (local) => two(local.getUTCDate()),
  e: (local) => String(local.getUTCDate()).padStart(2),
  j: (local) => String(dayOfYear(local.getTime())).padStart(3, '0'),
  H: (local) => two(local.getUTCHours()),
  I: (local) => two(local.getUTCHours() % 12 || 12),
  M: (local) => two(local.getUTCMinutes()),
  S: (local) => two(local.getUTCSeconds()),
  f: (local) => String(local.getUTCMilliseconds() * 1000).padStart(6, '0'),
  g: (local) => String(local.getUTCMilliseconds()).padStart(3, '0'),
  p: (local) => (local.getUTCHours() < 12 ? 'AM' : 'PM'),
  b: (local) => MONTH_NAMES[local.getUTCMonth()].slice(0, 3),
  B: (local) => MONTH_NAMES[local.getUTCMonth()],
  a: (local) => DAY_NAMES[local.getUTCDay()].slice(0, 3),
  A: (local) => DAY_NAMES[local.getUTCDay()],
  z: (_, offsetMs) => formatOffset(offsetMs),
  Z: (_, offsetMs) => (offsetMs === 0 ? 'UTC' : formatOffset(offsetMs)),
  s: (local, offsetMs) => String(Math.floor((local.getTime() - offsetMs) / 1000)),
};

export function patternWriter(pattern: string): (utcMs: number, offsetMs: number) => string {
  const parts = patternParts(pattern, 'format');
  return (utcMs, offsetMs) => {
    const local = new Date(utcMs + offsetMs);
    let text = '';
    for (const part of parts) {
      if ('literal' in part) text += part.literal;
      else if (part.padded) text += WRITERS[part.directive](local, offsetMs);
      else text += WRITERS[part.directive](local, offsetMs).replace(/^[0 ]+(?=\d)/, '');
    }
    return text;
  };
}
