import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { civilDate, DAY_MS, epochDay, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../src/engine/values/calendar.ts';
import { valueToJson } from '../../src/engine/values/json.ts';
import { jsonElement, jsonMember } from '../../src/engine/values/json-text.ts';
import {
  formatDecimal,
  parseBool,
  parseDecimal,
  parseFloatValue,
  parseInteger,
} from '../../src/engine/values/numbers.ts';
import { localToUtc, zoneOffsets } from '../../src/engine/values/time-zone.ts';
import { formatTimestamp, timestampParser } from '../../src/engine/values/timestamp.ts';
import { ValueError } from '../../src/errors.ts';
import { checkTimeZone } from '../../src/plan/time-zone.ts';
import { checkTimestampFormat } from '../../src/plan/timestamp-format.ts';
import { parseType } from '../../src/plan/types.ts';
import { END_OF_TIME, NO_TIME } from '../../src/time.ts';

function outcome(read) {
  try {
    return read();
  } catch (error) {
    if (error instanceof ValueError) return error.message;
    throw error;
  }
}
const matching = (expected) => (expected instanceof RegExp ? expect.stringMatching(expected) : expected);

describe('timestamps', () => {
  test.each([
    ['2026-01-31 08:00', undefined, '2026-01-31T08:00:00.000Z'],
    ['2026-01-31t08:00:00,1239+0530', undefined, '2026-01-31T02:30:00.123Z'],
    ['20260131T080000Z', undefined, '2026-01-31T08:00:00.000Z'],
    [' 2026/1/31 24:00:00 UTC', undefined, '2026-02-01T00:00:00.000Z'],
    ['0001-01-01', undefined, '0001-01-01T00:00:00.000Z'],
    ['2026-02-29', undefined, /not a date/],
    ['2026-01-31T24:01', undefined, /not a time of day/],
    ['2026-01-31T08:00+99', undefined, /no valid offset/],
    ['1769846400', undefined, /format to one of epochSeconds/],
    ['01/02/2026', undefined, /ambiguous.*"%d\/%m\/%Y" or "%m\/%d\/%Y"/],
    ['1769846400.9999', 'epochSeconds', '2026-01-31T08:00:00.999Z'],
    ['1.7698464e12', 'epochMillis', '2026-01-31T08:00:00.000Z'],
    ['1769846400999999999', 'epochNanos', '2026-01-31T08:00:00.999Z'],
    ['-1', 'epochMicros', '1969-12-31T23:59:59.999Z'],
    ['1769846400000', 'epochSeconds', /smaller unit/],
    ['1e999999999', 'epochSeconds', /outside the years/],
    ['31/Jan/2026:09:00:00 +0100', '%d/%b/%Y:%T %z', '2026-01-31T08:00:00.000Z'],
    ['Saturday, january 31 26  12:05 am', '%A, %B %e %y %I:%M %p', '2026-01-31T00:05:00.000Z'],
    ['2024-366', '%Y-%j', '2024-12-31T00:00:00.000Z'],
    ['2026-366', '%Y-%j', /does not match/],
    ['31.01.2026x', '%d.%m.%Y', /does not match/],
  ])('%s as %s', (text, format, expected) => {
    expect(outcome(() => formatTimestamp(timestampParser(format, undefined)(text)))).toEqual(matching(expected));
  });

  test('the calendar and the reader agree with Date', () => {
    const parse = timestampParser(undefined, undefined);
    const agrees = (ms) => {
      const date = new Date(ms);
      const { year, month, day } = civilDate(ms);
      expect([year, month - 1, day]).toEqual([date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()]);
      expect([epochDay(year, month, day), parse(date.toISOString())]).toEqual([Math.floor(ms / DAY_MS), ms]);
    };
    fc.assert(fc.property(fc.integer({ min: MIN_TIMESTAMP, max: MAX_TIMESTAMP }), agrees), { seed: 1, numRuns: 3000 });
  });

  test.each([
    ['yyyy-MM-dd', /strftime pattern/],
    ['epochMilis', /did you mean "epochMillis"/],
    ['%Y-%M-%d', /%M is the minute/],
    ['%F %I:%M', /add %p/],
    ['%F %Q', /"%Q" is not/],
    ['%T', /no year/],
  ])('the format %s is refused', (format, message) => {
    expect(() => checkTimestampFormat(format, 'format')).toThrow(message);
  });
});

describe('time zones', () => {
  test.each([
    ['America/New_York', '2018-03-11T02:30', '2018-03-11T07:30'],
    ['America/New_York', '2018-11-04T01:30', '2018-11-04T06:30'],
    ['America/New_York', '2018-11-04T00:59', '2018-11-04T04:59'],
    ['Australia/Lord_Howe', '2026-04-05T01:45', '2026-04-04T15:15'],
    ['Pacific/Apia', '2011-12-30T12:00', '2011-12-30T22:00'],
    ['+05:30', '2026-01-31T08:00', '2026-01-31T02:30'],
  ])('%s at %s', (zone, local, utc) => {
    expect(localToUtc(Date.parse(`${local}Z`), zone)).toBe(Date.parse(`${utc}Z`));
    expect(timestampParser(undefined, zone)(local)).toBe(Date.parse(`${utc}Z`));
    expect(timestampParser(undefined, zone)(`${utc}Z`)).toBe(Date.parse(`${utc}Z`));
  });

  test('an offset changes at the very millisecond, and exists for every watermark', () => {
    const change = Date.parse('2026-03-29T01:00Z');
    const offsets = [change - 1, change, NO_TIME, END_OF_TIME].map(zoneOffsets('Europe/Berlin'));
    expect(offsets).toEqual([3_600_000, 7_200_000, 3_208_000, expect.any(Number)]);
  });

  test.each(['BST', 'Mars/Olympus', 'UTC+2'])('%s is refused', (zone) => {
    expect(() => checkTimeZone(zone, 'timeZone')).toThrow(/^timeZone: unknown time zone/);
  });
});

test.each([
  [parseInteger, '-0', 0],
  [parseInteger, ' +12.00 ', 12],
  [parseInteger, '1e3', 1000],
  [parseInteger, '9007199254740991', 9007199254740991],
  [parseInteger, '-9223372036854775808', -(2n ** 63n)],
  [parseInteger, '9223372036854775808', /out of range/],
  [parseInteger, '1.5', /use the type float/],
  [parseInteger, '', /not an integer/],
  [parseFloatValue, '.5e1', 5],
  [parseFloatValue, '0x10', /not a number/],
  [parseFloatValue, 'NaN', /not a number/],
  [parseFloatValue, '1e999', /out of range/],
  [parseBool, ' Yes', true],
  [parseBool, '2', /not a bool/],
  [(text) => formatDecimal(parseDecimal(text, 4, 2), 2), '-0.005', '-0.01'],
  [(text) => parseDecimal(text, 4, 2), '-0.0004', 0],
  [(text) => parseDecimal(text, 4, 2), '99.995', /out of range/],
])('number %#', (parse, text, expected) => {
  expect(outcome(() => parse(text))).toEqual(matching(expected));
});

test.each([
  [2n ** 63n - 1n, 'int', '9223372036854775807'],
  [-5, 'decimal(5,3)', '-0.005'],
  [0, 'timestamp', '"1970-01-01T00:00:00.000Z"'],
  ['a"\n', 'string', '"a\\"\\n"'],
  ['{\r\n  "a": "b c"\n}', 'json', '{"a": "b c"}'],
  [null, 'float', 'null'],
])('%s as JSON', (value, type, expected) => {
  expect(valueToJson(value, parseType(type, ''))).toBe(expected);
});

test('members and elements of JSON text are those that JSON.parse finds', () => {
  const agrees = (value, indent) => {
    const text = JSON.stringify(value, null, indent);
    for (const [key, member] of Object.entries(JSON.parse(text))) {
      expect(JSON.parse(Array.isArray(value) ? jsonElement(text, Number(key)) : jsonMember(text, key))).toEqual(member);
    }
  };
  const containers = fc.oneof(fc.array(fc.jsonValue()), fc.dictionary(fc.string(), fc.jsonValue()));
  fc.assert(fc.property(containers, fc.nat(2), agrees), { seed: 1, numRuns: 300 });
});
