import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ValueError } from '../../src/errors.ts';
import { JsonDecoder } from '../../src/formats/json/decoder.ts';
import { RecordReader } from '../../src/formats/json/record-reader.ts';
import { Messages } from '../../src/formats/messages.ts';
import { fuzzRuns, mutated } from '../support/fuzz.ts';
import { decodeInto, newResult, sourcePlan } from '../support/io.ts';

const digits = (min, max) => fc.string({ unit: fc.constantFrom(...'0123456789'), minLength: min, maxLength: max });
const maybe = (arbitrary) => fc.oneof(fc.constant(''), arbitrary);
const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));
const padded = (min, max, width) => fc.integer({ min, max }).map((value) => String(value).padStart(width, '0'));

const number = fc.oneof(
  fc.integer().map(String),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc
    .bigInt({ min: -3n, max: 3n })
    .chain((near) =>
      fc
        .constantFrom(2n ** 53n, -(2n ** 63n), 2n ** 63n, 253402300799999n, -62167219200000n)
        .map((edge) => String(edge + near)),
    ),
  joined(
    maybe(fc.constant('-')),
    fc.oneof(fc.constant('0'), joined(padded(1, 9, 1), digits(0, 20))),
    maybe(joined('.', digits(1, 20))),
    maybe(joined(fc.constantFrom('e', 'E-', 'e+'), digits(1, 2))),
  ),
);
const iso = joined(
  fc.oneof(padded(0, 9999, 4), fc.constantFrom('1900', '2000', '2024', '1970')),
  '-',
  padded(0, 13, 2),
  '-',
  fc.oneof(padded(0, 32, 2), padded(28, 31, 2)),
  fc.constantFrom('T', ' '),
  padded(0, 24, 2),
  ':',
  padded(0, 60, 2),
  ':',
  padded(0, 61, 2),
  maybe(joined('.', digits(0, 9))),
  fc.oneof(fc.constantFrom('', 'Z'), joined(fc.constantFrom('+', '-'), padded(0, 24, 2), ':', padded(0, 60, 2))),
);
const piece = fc.constantFrom(
  'a',
  'sixteen letters.',
  'é',
  '€',
  '😀',
  '\\n',
  '\\"',
  '\\\\',
  '\\/',
  '\\u00e9',
  '\\u0000',
  '\\ud83d',
  '\\ude00',
  '\\uFFFF',
  ' ',
  '}',
  ',',
);
const string = joined('"', fc.string({ unit: piece, maxLength: 6 }), '"');
const space = fc.constantFrom('', '', '', '', ' ', '\t ', '\r');
const literal = fc.constantFrom('null', 'true', 'false');
const numeric = fc.oneof(number, number, joined('"', number, '"'));
const object = (members) =>
  joined(
    '{',
    space,
    fc.array(members, { maxLength: 5 }).map((all) => all.join(',')),
    '}',
  );
const member = (key, value) => joined(space, key, space, ':', space, value, space);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(number, string, literal),
    object(member(fc.constantFrom('"a"', '"b"', '"\\u0061"'), tie('value'))),
    joined(
      '[',
      space,
      fc.array(joined(tie('value'), space), { maxLength: 3 }).map((all) => all.join(',')),
      ']',
    ),
  ),
}));

const COLUMNS = {
  s: ['string', value],
  j: ['json', value],
  i: ['int', numeric],
  f: ['float', numeric],
  d: ['decimal(12,3)', numeric],
  wide: ['decimal(30,2)', numeric],
  b: ['bool', fc.oneof(literal, fc.constantFrom('"true"', '"false"', '1', '"no"'))],
  t: ['timestamp', joined('"', iso, '"')],
  zoned: [{ type: 'timestamp', timeZone: 'America/New_York' }, joined('"', iso, '"')],
  sec: [{ type: 'timestamp', format: 'epochSeconds' }, numeric],
  ms: [{ type: 'timestamp', format: 'epochMillis' }, numeric],
  ns: [{ type: 'timestamp', format: 'epochNanos' }, numeric],
  'a rather long name, of more than 32 bytes: é': ['string', string],
  n: [{ type: 'string', path: 'nested.a' }, value],
  deep: [{ type: 'json', path: 'nested.b.a' }, value],
  inner: [{ type: 'string', path: 'j.a' }, value],
  twin: [{ type: 'string', path: 'i' }, value],
};
const { fields } = sourcePlan(Object.fromEntries(Object.entries(COLUMNS).map(([name, [type]]) => [name, type])));
const record = object(
  fc.oneof(
    ...Object.entries(COLUMNS).map(([name, [, values]]) => member(JSON.stringify(name), values)),
    member(fc.oneof(string, fc.constantFrom('"nested"', '"\\u0069"', '"f"')), value),
    member('"nested"', value),
  ),
).map((text) => Buffer.from(text));
const records = fc.array(fc.oneof(record, record, mutated(record)), { maxLength: 12 });

function slowly(record) {
  try {
    const values = new RecordReader(fields).read(record);
    return values.map((cell) => (typeof cell === 'string' ? cell.toWellFormed() : cell));
  } catch (error) {
    if (error instanceof ValueError) return error.message;
    throw error;
  }
}

function outcomes({ rows, offsets, bad }) {
  return new Map([
    ...rows.map((row, index) => [offsets[index], row]),
    ...bad.map(({ offset, reason }) => [offset, reason]),
  ]);
}

const splitLines = (bytes) =>
  bytes
    .toString('latin1')
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'));
const isBlank = (line) => /^[ \t\r]*$/.test(line.toString('latin1'));

// One decoder serves every case, so that each meets the guesses which the ones before left behind.
test('the fast path gives what the slow path gives, for lines and for messages', () => {
  const decoder = new JsonDecoder(fields);
  let good = 0;
  const property = fc.property(records, (all) => {
    const bytes = Buffer.concat(all.flatMap((one) => [one, Buffer.from('\n')]));
    const lines = splitLines(bytes).flatMap((line, index) => (isBlank(line) ? [] : [[index + 1, slowly(line)]]));
    const decoded = decodeInto(newResult(), decoder, { bytes });
    expect(outcomes(decoded)).toEqual(new Map(lines));
    good += decoded.rows.length;

    const messages = new Messages();
    let at = 0;
    for (const one of all) {
      messages.add(at, at + one.length);
      at += one.length;
    }
    const asChunk = { decode: (chunk, _, emit) => decoder.decodeMessages(chunk.bytes, messages, emit) };
    const fromMessages = decodeInto(newResult(), asChunk, { bytes: Buffer.concat(all) });
    expect(outcomes(fromMessages)).toEqual(new Map(all.map((one, index) => [index, slowly(one)])));
  });
  fc.assert(property, fuzzRuns(1200));
  expect(good).toBeGreaterThan(1000);
});

test('a record is valid, and has its values, exactly as JSON.parse says', () => {
  const names = ['s', 'j', 'nested'];
  const decoder = new JsonDecoder(sourcePlan(Object.fromEntries(names.map((name) => [name, 'json']))).fields);
  const property = fc.property(fc.oneof(record, mutated(record), mutated(record)), (bytes) => {
    fc.pre(!bytes.includes('\n') && !isBlank(bytes) && bytes[0] !== 0xef);
    let expected = [];
    try {
      const parsed = JSON.parse(bytes.toString());
      if (isUtf8(bytes) && parsed?.constructor === Object) expected = [names.map((name) => parsed[name] ?? null)];
    } catch {}
    const { rows, bad } = decodeInto(newResult(), decoder, { bytes });
    expect(rows.map((row) => row.map((cell) => JSON.parse(cell)))).toEqual(expected);
    expect(bad).toHaveLength(1 - expected.length);
  });
  fc.assert(property, fuzzRuns(4000));
});

test('floats are rounded as Number rounds them', () => {
  const decoder = new JsonDecoder(sourcePlan({ f: 'float' }).fields);
  const texts = fc
    .sample(fc.tuple(fc.bigInt({ min: 1n, max: 10n ** 19n }), fc.integer({ min: -66, max: 66 })), {
      ...fuzzRuns(20_000),
      unbiased: true,
    })
    .flatMap(([mantissa, exponent]) => [
      `${mantissa}e${exponent}`,
      String(Number(`${mantissa}e${exponent % 20}`)),
      `${(mantissa >> 9n) | 1n}`,
    ]);
  const { rows } = decodeInto(newResult(), decoder, {
    bytes: Buffer.from(texts.map((text) => `{"f":${text}}\n`).join('')),
  });
  expect(texts.filter((text, index) => rows[index][0] !== Number(text))).toEqual([]);
});

test('an escape is read at any distance into a string, kept or skipped', () => {
  const decoder = new JsonDecoder(sourcePlan({ s: 'string' }).fields);
  const texts = ['\\', '"', '\\"', '\x01'].flatMap((special) =>
    Array.from({ length: 200 }, (_, length) => `\n${'x'.repeat(length)}${special}`),
  );
  const bytes = Buffer.from(texts.map((s) => `${JSON.stringify({ skipped: s, s })}\n`).join(''));
  expect(decodeInto(newResult(), decoder, { bytes }).rows.flat()).toEqual(texts);
  const broken = Buffer.from(bytes.toString().replaceAll('\\u0001","s', '\\x","s'));
  expect(decodeInto(newResult(), decoder, { bytes: broken }).bad).toHaveLength(200);
});
