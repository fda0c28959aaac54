import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { DuckDBInstance } from '@duckdb/node-api';
import avro from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { ValueError } from '../../src/errors.ts';
import { Cursor } from '../../src/formats/avro/cursor.ts';
import { compileSchema } from '../../src/formats/avro/to-json.ts';
import { fuzzRuns, mutated } from '../support/fuzz.ts';
import { contextIn, folderWith, readFile, readSource, sinkPlan, sourcePlan, writeRows } from '../support/io.ts';

const duck = await (await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' })).connect();
const query = async (sql) => (await duck.runAndReadAll(sql)).getRows();

const TYPES = {
  s: 'string',
  i: 'int',
  f: 'float',
  small: 'decimal(10,2)',
  large: 'decimal(38,4)',
  b: 'bool',
  t: 'timestamp',
  j: 'json',
};
const ROWS = [
  [
    'é,"\n',
    2n ** 63n - 1n,
    0.1,
    -12345,
    10n ** 37n + 1n,
    true,
    Date.UTC(2026, 0, 31, 8, 0, 0, 7),
    '{"n":12345678901234567890}',
  ],
  ['x', -(2n ** 63n), -1e300, 128, -129, false, -1, '[]'],
  Array(8).fill(null),
];
const AS_TEXT = [
  [
    'é,"\n',
    '9223372036854775807',
    '0.1',
    '-123.45',
    '1000000000000000000000000000000000.0001',
    'true',
    '1769846400007',
    ROWS[0][7],
  ],
  ['x', '-9223372036854775808', '-1e+300', '1.28', '-0.0129', 'false', '-1', '[]'],
  Array(8).fill(null),
];

async function written(format, compression, rows = ROWS) {
  const folder = folderWith();
  await writeRows(sinkPlan(TYPES, { files: { path: 'out', compression }, format }), contextIn(folder), rows);
  return { folder, path: join(folder, 'out', readdirSync(join(folder, 'out'))[0]) };
}

describe.each([undefined, 'gzip', 'zstd'])('with compression %s', (compression) => {
  test.each(['json', 'csv', 'parquet', 'avro'])('%s is read back as it was written', async (format) => {
    const { folder } = await written(format, compression);
    const { rows, bad } = await readSource(sourcePlan(TYPES, { files: { path: 'out' }, format }), contextIn(folder));
    // In CSV, a row of nothing but NULLs is an empty row.
    expect([rows, bad]).toEqual([format === 'csv' ? ROWS.slice(0, 2) : ROWS, []]);
  });

  test.each([
    ['parquet', (path) => `read_parquet('${path}')`],
    ['csv', (path) => `read_csv('${path}', types={large: 'decimal(38,4)', small: 'decimal(10,2)', i: 'bigint'})`],
  ])('DuckDB reads our %s', async (format, table) => {
    const { path } = await written(format, compression);
    const cells = Object.keys(TYPES).map((name) => `${name === 't' ? 'epoch_ms(t)' : name}::text`);
    expect(await query(`SELECT ${cells} FROM ${table(path)}`)).toEqual(AS_TEXT);
  });
});

test.each(['parquet', 'avro'])('an updating stream in %s has _op and _final', async (format) => {
  const context = contextIn(folderWith());
  await writeRows(
    sinkPlan({ n: 'int' }, { files: { path: 'input' }, format }, {}),
    context,
    [[1], [1], [2]],
    [INSERT, UPDATE_BEFORE, UPDATE_AFTER],
  );
  const { rows } = await readSource(sourcePlan({ n: 'int', _op: 'string', _final: 'bool' }, { format }), context);
  expect(rows).toEqual([
    [1, 'insert', false],
    [2, 'update', false],
  ]);
});

describe('Parquet', () => {
  async function fromDuckDb(select, options = '') {
    const path = join(folderWith(), 'a.parquet');
    await query(`COPY (${select}) TO '${path}' (FORMAT parquet ${options})`);
    return readFileSync(path);
  }

  test("DuckDB's types keep their exact values", async () => {
    const bytes =
      await fromDuckDb(`SELECT 12345678901234567890.123::decimal(30,3) AS d, 0.1::float AS f, DATE '1969-12-31' AS day,
      TIMESTAMP '2026-07-01 12:00:00.0019' AS local, TIMESTAMPTZ '1969-12-31 23:59:59.9999+00' AS instant, {'a': {'b': 1.50}} AS s,
      [{'x': 1.5}, NULL] AS list, MAP {'k': DATE '2026-01-01'} AS map, 'ff'::blob AS blob, 4000000000::uinteger AS u`);
    const zoned = { type: 'timestamp', timeZone: 'Europe/Berlin' };
    const types = {
      d: 'decimal(30,3)',
      f: 'float',
      day: 'timestamp',
      local: zoned,
      instant: zoned,
      b: { type: 'string', path: 's.a.b' },
      list: 'json',
      map: 'json',
      blob: 'string',
      u: 'int',
    };
    expect((await readFile(bytes, types, { format: 'parquet' })).rows).toEqual([
      [
        12345678901234567890123n,
        0.1,
        -86_400_000,
        Date.UTC(2026, 6, 1, 10, 0, 0, 1),
        -1,
        '1.50',
        '[{"x":1.5},null]',
        '{"k":"2026-01-01"}',
        'ff',
        4e9,
      ],
    ]);
  });

  test.each(['snappy', 'gzip', 'zstd', 'lz4', 'brotli'])(
    'row groups in %s are resumed in their middle',
    async (codec) => {
      const bytes = await fromDuckDb(
        'SELECT range AS number FROM range(5000)',
        `, ROW_GROUP_SIZE 2048, COMPRESSION ${codec}`,
      );
      const options = { limits: { maxBytes: 1e6, maxRows: 1500 }, restart: true };
      const { rows, offsets, warnings } = await readFile(
        bytes,
        { number: 'int', numbre: 'int' },
        { format: 'parquet' },
        options,
      );
      expect(rows).toEqual(Array.from({ length: 5000 }, (_, number) => [number, null]));
      expect(offsets.at(-1)).toBe(5000);
      expect(warnings).toEqual([expect.stringContaining('"numbre" has not appeared')]);
    },
  );
});

describe('Avro', () => {
  const SCHEMA = {
    type: 'record',
    name: 'a.Node',
    fields: [
      { name: 'n', type: 'int' },
      { name: 'kind', type: { type: 'enum', name: 'Kind', symbols: ['X', 'Y'] } },
      { name: 'tags', type: { type: 'map', values: { type: 'array', items: ['null', 'double', 'string'] } } },
      { name: 'next', type: ['null', 'Node'] },
      { name: 'nothing', type: { type: 'array', items: 'null' } },
    ],
  };
  const type = avro.Type.forSchema(SCHEMA);
  const item = fc.oneof(
    fc.constant(null),
    fc.double({ noNaN: true, min: 1e-9, max: 1e30 }),
    fc.string({ unit: 'binary' }),
  );
  const { node } = fc.letrec((tie) => ({
    node: fc.record({
      n: fc.integer(),
      kind: fc.constantFrom('X', 'Y'),
      tags: fc.dictionary(fc.constantFrom('a', '"', 'é'), fc.array(item, { maxLength: 3 })),
      next: fc.option(tie('node'), { maxDepth: 3, freq: 2 }),
      nothing: fc.array(fc.constant(null)),
    }),
  }));
  const read = compileSchema(JSON.stringify(SCHEMA));

  test('what avsc writes is read as the same values', () => {
    fc.assert(
      fc.property(node, (value) => void expect(JSON.parse(read(new Cursor(type.toBuffer(value))))).toEqual(value)),
      fuzzRuns(300),
    );
  });

  test('any bytes give JSON or a bad row', () => {
    const property = fc.property(mutated(node.map((value) => type.toBuffer(value))), (bytes) => {
      try {
        JSON.parse(read(new Cursor(bytes)));
      } catch (error) {
        expect(error).toBeInstanceOf(ValueError);
      }
    });
    fc.assert(property, fuzzRuns(500));
  });

  test('an endless array of nothing is refused', () => {
    const count = avro.Type.forSchema('long').toBuffer(2 ** 50);
    expect(() => compileSchema('{"type":"array","items":"null"}')(new Cursor(count))).toThrow(
      expect.objectContaining({ message: expect.stringContaining('16 MiB') }),
    );
  });

  test.each(['null', 'deflate'])('a container with the codec %s is resumed in the middle of a block', async (codec) => {
    const encoder = new avro.streams.BlockEncoder(type, { codec, blockSize: 64 });
    const values = fc.sample(node, { seed: 1, numRuns: 40 });
    for (const value of values) encoder.write(value);
    const bytes = await buffer(encoder.end());
    const options = { limits: { maxBytes: 1e6, maxRows: 1 }, restart: true };
    const { rows } = await readFile(
      bytes,
      { n: 'int', next: { type: 'string', path: 'next.kind' } },
      { format: 'avro' },
      options,
    );
    expect(rows).toEqual(values.map(({ n, next }) => [n, next?.kind ?? null]));
  });

  test('avsc reads our files', async () => {
    const { path } = await written('avro', 'gzip', [['é', -5, 0.5, -129, 255, true, 1000, '[]']]);
    const [row] = await avro.createFileDecoder(path).toArray();
    expect({ ...row }).toEqual({
      s: 'é',
      i: -5,
      f: 0.5,
      small: Buffer.of(0xff, 0x7f),
      large: Buffer.of(0, 0xff),
      b: true,
      t: 1000,
      j: '[]',
    });
  });
});

test.each(['parquet', 'avro'])('a %s file that is cut short, or is something else, is an error', async (format) => {
  const bytes = readFileSync((await written(format)).path);
  await expect(readFile(bytes.subarray(0, -5), TYPES, { format })).rejects.toThrow(
    `input: cannot be read as ${format}: it is cut short`,
  );
  await expect(readFile('{"s": "this is JSON"}', TYPES, { format })).rejects.toThrow('does not start as');
});
