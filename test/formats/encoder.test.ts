import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DELETE, FINAL, INSERT, takeRows, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { narrow } from '../../src/engine/column.ts';
import { MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../src/engine/values/calendar.ts';
import { valueToJson } from '../../src/engine/values/json.ts';
import { loadEncoder } from '../../src/formats/index.ts';
import { fuzzRuns } from '../support/fuzz.ts';
import { batchOf, sinkPlan } from '../support/io.ts';

const integer = (most) =>
  fc.tuple(fc.bigInt({ min: -most, max: most }), fc.nat(64)).map(([value, shift]) => narrow(value >> BigInt(shift)));
const text = fc.string({
  unit: fc.oneof(
    fc.string({ unit: 'binary', maxLength: 1 }),
    fc.constantFrom(...'"\\\n\r\t\b\v\x1f\x7f ,;', 'seventeen letters'),
  ),
});
const VALUES = {
  string: text,
  json: fc.json({ maxDepth: 2 }),
  int: integer(2n ** 63n - 1n),
  float: fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.tuple(integer(10n ** 15n), fc.nat(9)).map(([digits, places]) => Number(`${digits}e-${places}`)),
  ),
  'decimal(38,2)': integer(10n ** 20n),
  'decimal(38,15)': integer(10n ** 17n),
  'decimal(38,20)': integer(10n ** 17n),
  bool: fc.boolean(),
  timestamp: fc.integer({ min: MIN_TIMESTAMP, max: MAX_TIMESTAMP }),
};
const TYPES = Object.fromEntries(Object.keys(VALUES).map((type) => [`a "column" of the type ${type}`, type]));
const rows = fc.array(fc.tuple(...Object.values(VALUES).map((values) => fc.option(values))), { maxLength: 20 });

async function encode(plan, values, changes = undefined) {
  return Buffer.from((await loadEncoder(plan)).encode(batchOf(plan, values, changes))).toString();
}

test('JSON is written as valueToJson writes it', async () => {
  const plan = sinkPlan(TYPES);
  const encoder = await loadEncoder(plan);
  const line = (row) =>
    `{${plan.input.fields.map(({ name, type }, index) => `${JSON.stringify(name)}:${valueToJson(row[index], type)}`)}}\n`;
  const property = fc.property(rows, (all) => {
    expect(Buffer.from(encoder.encode(batchOf(plan, all))).toString()).toBe(all.map(line).join(''));
  });
  fc.assert(property, fuzzRuns(400));
});

test('another library reads the CSV back', async () => {
  const plan = sinkPlan(TYPES, { stdout: {}, format: 'csv', csv: { delimiter: ';' } });
  const encoder = await loadEncoder(plan);
  const cell = (value, index) =>
    value === null || typeof value === 'string'
      ? value
      : valueToJson(value, plan.input.fields[index].type).replaceAll('"', '');
  const cast = (value, { quoting }) => (value === '' && !quoting ? null : value);
  const property = fc.property(rows, (all) => {
    const written = Buffer.from(encoder.encode(batchOf(plan, all)));
    expect(parse(written, { delimiter: ';', cast })).toEqual(all.map((row) => row.map(cell)));
  });
  fc.assert(property, fuzzRuns(150));
});

test('text that lies far apart, or grows sixfold, is written whole', async () => {
  const plan = sinkPlan({ s: 'string' });
  const encoder = await loadEncoder(plan);
  const batch = batchOf(plan, [['first'], ['\0'.repeat(1_000_000)], ['last']]);
  expect(Buffer.from(encoder.encode(takeRows(batch, Int32Array.of(2, 0), 2))).toString()).toBe(
    '{"s":"last"}\n{"s":"first"}\n',
  );
  expect(encoder.encode(batch).length).toBe(6_000_000 + 9 + 14 + 13);
});

const CHANGED = [
  [[1], [1], [2], [2]],
  [INSERT, UPDATE_BEFORE, UPDATE_AFTER | FINAL, DELETE],
];

test.each([
  [
    'json',
    '{"a":1,"_op":"insert","_final":false}\n{"a":2,"_op":"update","_final":true}\n{"a":2,"_op":"delete","_final":false}\n',
  ],
  ['csv', '1,insert,false\n2,update,true\n2,delete,false\n'],
  [
    'debezium',
    '{"before":null,"after":{"a":1},"op":"c"}\n{"before":{"a":1},"after":{"a":2},"op":"u"}\n{"before":{"a":2},"after":null,"op":"d"}\n',
  ],
])('an updating stream as %s', async (format, expected) => {
  expect(await encode(sinkPlan({ a: 'int' }, { stdout: {}, format }, {}), ...CHANGED)).toBe(expected);
});

test('escapeFormulas guards text and leaves numbers alone', async () => {
  const plan = sinkPlan({ s: 'string', n: 'int' }, { stdout: {}, format: 'csv', csv: { escapeFormulas: true } });
  expect(
    await encode(plan, [
      ['=1+1', -5],
      ['@x', 1],
      ['a=b', 2],
      ['a;=b', 3],
    ]),
  ).toBe(`"'=1+1",-5\n"'@x",1\na=b,2\n"a;=b",3\n`);
});
