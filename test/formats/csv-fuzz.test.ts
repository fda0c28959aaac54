import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvCutter } from '../../src/formats/csv/cutter.ts';
import { CsvDecoder } from '../../src/formats/csv/decoder.ts';
import { sniffDialect } from '../../src/formats/csv/dialect.ts';
import { fuzzRuns, mutated } from '../support/fuzz.ts';
import { decodeInto, newResult, sourcePlan } from '../support/io.ts';

const options = { header: true, nullValues: [] };
const HEADER = Buffer.from('a,b,n\n');
const { fields } = sourcePlan({ a: 'string', b: 'string', n: 'float' }, { format: 'csv' });
const dialect = sniffDialect(HEADER, true, fields, options);
const decoder = new CsvDecoder(fields, options);

const cell = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'xy é;') }),
  fc.string({ unit: fc.constantFrom(...'x ,\n\r😀', '""') }).map((text) => `"${text}"`),
);
const table = fc
  .array(fc.tuple(cell, cell, fc.double({ noNaN: true, noDefaultInfinity: true }), fc.constantFrom('\n', '\r\n')))
  .map((rows) => Buffer.from(rows.map(([a, b, n, end]) => `${a},${b},${n}${end}`).join('')));

/** As a reader does, which sees `step` more bytes each time. */
function decodeInSteps(body, step) {
  const bytes = Buffer.concat([HEADER, body]);
  const cut = csvCutter(dialect);
  const result = newResult();
  for (let at = 0, seen = step, carry = 0; at < bytes.length; seen += step) {
    const piece = cut(bytes.subarray(at, seen), seen >= bytes.length, Infinity, carry);
    decodeInto(result, decoder, { bytes: bytes.subarray(at, at + piece.length), context: dialect });
    at += piece.length;
    carry = piece.carry;
  }
  return result;
}

test('valid CSV reads as csv-parse reads it', () => {
  const cast = (value, { quoting, index }) => (index === 2 ? Number(value) : value === '' && !quoting ? null : value);
  const property = fc.property(table, (bytes) => {
    expect(decodeInSteps(bytes, 7)).toMatchObject({
      rows: parse(bytes, { cast, record_delimiter: ['\r\n', '\n'] }),
      bad: [],
    });
  });
  fc.assert(property, fuzzRuns(400));
});

test('any bytes give the same rows and bad rows wherever chunks end', () => {
  const property = fc.property(mutated(table), fc.integer({ min: 1, max: 40 }), (bytes, step) => {
    expect(decodeInSteps(bytes, step)).toEqual(decodeInSteps(bytes, 1e6));
  });
  fc.assert(property, fuzzRuns(1500));
});
