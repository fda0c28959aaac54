import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { compress } from '../../src/formats/compression.ts';
import { MAX_NESTING } from '../../src/formats/limits.ts';
import { readFile } from '../support/io.ts';

const TYPES = { id: 'int', unitPrice: 'float', city: 'string', at: 'timestamp' };
const ROWS = [
  [1, 1234.5, 'Zürich €', Date.UTC(2026, 0, 31, 8)],
  [2, null, 'a "b",\nc', Date.UTC(2026, 1, 1)],
];
const OBJECTS = ROWS.map(([id, unitPrice, city, at]) => ({ id, unitPrice, city, at: new Date(at).toISOString() }));
const JSON_LINES = OBJECTS.map((object) => `${JSON.stringify(object)}\n`).join('');
const csv = (header, delimiter = ',', price = '1234.5', missing = '') =>
  `${header}\n${['1', price, 'Zürich €', '2026-01-31 08:00:00'].join(delimiter)}\n${['2', missing, '"a ""b"",\nc"', '2026-02-01'].join(delimiter)}\n`;
const CSV = csv('id,unitPrice,city,at');

const utf16 = (text) => Buffer.from(text, 'utf16le');
const windows1252 = (text) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1');
const SAVED_AS = {
  'as it is': (text) => text,
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16LE': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE without a mark': (text) => utf16(text).swap16(),
  'UTF-32LE': (text) => Buffer.from(Uint32Array.from(`\ufeff${text}`, (letter) => letter.codePointAt(0)).buffer),
  CRLF: (text) => text.replace(/\n(?!c)/g, '\r\n'),
  'CR alone': (text) => text.replace(/\n(?!c)/g, '\r'),
  'blank lines': (text) => `\n \n${text.replace(/\n(?!c)/g, '\n\n')}`,
  'no last newline': (text) => text.trimEnd(),
  gzip: (text) => gzipSync(text),
  'zstd of UTF-16': (text) => compress('zstd', utf16(`\ufeff${text}`)),
};

/** Whole, and again in the smallest chunks with a restart after each. */
async function read(contents, types, spec) {
  const whole = await readFile(contents, types, spec);
  const pieces = await readFile(contents, types, spec, { limits: { maxBytes: 1, maxRows: Infinity }, restart: true });
  expect([pieces.rows, pieces.offsets, pieces.bad]).toEqual([whole.rows, whole.offsets, whole.bad]);
  return whole;
}

describe.each([
  ['json', JSON_LINES],
  ['csv', CSV],
])('%s', (format, text) => {
  test.each(Object.entries(SAVED_AS))('%s', async (_, save) => {
    expect(await read(await save(text), TYPES, { format })).toMatchObject({ rows: ROWS, bad: [], warnings: [] });
  });

  test('Windows-1252 is read if declared, and otherwise the setting is named', async () => {
    expect((await read(windows1252(text), TYPES, { format, encoding: 'windows-1252' })).rows).toEqual(ROWS);
    expect((await read(windows1252(text), TYPES, { format })).bad).toMatchObject([
      { reason: expect.stringContaining('encoding, such as windows-1252') },
    ]);
  });

  test('a column that never appears is reported with the nearest name', async () => {
    const { rows, warnings } = await read(text, { id: 'int', citty: 'string' }, { format });
    expect(rows).toEqual([
      [1, null],
      [2, null],
    ]);
    expect(warnings).toEqual(['column "citty" has not appeared in the input, so it is NULL; did you mean "city"?']);
  });

  test('an empty file has no rows', async () => {
    expect(await read('', TYPES, { format })).toMatchObject({ rows: [], bad: [] });
  });
});

describe('JSON', () => {
  test.each([
    ['an array', JSON.stringify(OBJECTS), [1, 2]],
    ['a pretty array', JSON.stringify(OBJECTS, null, 2), [2, 8]],
    ['pretty objects', OBJECTS.map((object) => JSON.stringify(object, null, '\t')).join('\n'), [1, 7]],
    ['objects run together', JSON_LINES.replaceAll('\n', ''), [1, 2]],
    [
      'keys in any order',
      OBJECTS.map((object) => JSON.stringify(object, Object.keys(object).reverse())).join('\n'),
      [1, 2],
    ],
    ['escapes', JSON_LINES.replace('ü', '\\u00fc').replaceAll('"id"', '"\\u0069d"'), [1, 2]],
    ['numbers in quotes', JSON_LINES.replace(/:(\d[\d.]*),/g, ':"$1",'), [1, 2]],
  ])('%s', async (_, text, offsets) => {
    expect(await read(text, TYPES)).toMatchObject({ rows: ROWS, offsets, bad: [] });
  });

  test('of six rows, three are counted and three rejected with their lines', async () => {
    const lines = [
      '{"k":1}',
      '{"k":2,"x":"cut',
      '{"k":3,"x":123456789012345678901}',
      '{"k":004}',
      '{"k":5,"x":"\xff"}',
      '{"k":9007199254740993}',
    ];
    const { rows, offsets, bad } = await read(Buffer.from(lines.join('\n'), 'latin1'), { k: 'int' });
    expect([rows, offsets]).toEqual([
      [[1], [3], [9007199254740993n]],
      [1, 3, 6],
    ]);
    expect(bad.map(({ offset, raw }) => [offset, raw])).toEqual([
      [2, lines[1]],
      [4, lines[3]],
      [5, '{"k":5,"x":"\ufffd"}'],
    ]);
  });

  test.each([
    ['a first line', '{"k":\n{"k":2}\n{"k":3}\n', [2, 3], [1]],
    ['a pretty object', '{\n "k": 1\n}\n{\n "k": [2\n}\n{\n "k": 3,\n{\n "k": 4\n}', [1, 4], [4, 7]],
  ])('%s that is cut short does not swallow the next', async (_, text, values, badLines) => {
    const { rows, bad } = await read(text, { k: 'int' });
    expect([rows.flat(), bad.map(({ offset }) => offset)]).toEqual([values, badLines]);
  });

  test('nesting has a limit', async () => {
    const nested = (depth) => `{"k":1,"x":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}\n`;
    const { rows, bad } = await read(nested(MAX_NESTING) + nested(MAX_NESTING + 1) + nested(500_000), { k: 'int' });
    expect(rows).toEqual([[1]]);
    expect(bad.map(({ reason }) => reason)).toEqual(Array(2).fill('the row nests deeper than the limit of 256 levels'));
  });

  test('keys that never repeat do no harm', async () => {
    const text = Array.from(
      { length: 20_000 },
      (_, k) => `{"u${k}":1,"n":{"v${k}":2,"k":${k}},"w${k}":3,"k":-1}\n`,
    ).join('');
    const { rows } = await readFile(text, { inner: { type: 'int', path: 'n.k' }, k: 'int' });
    expect(rows).toEqual(Array.from({ length: 20_000 }, (_, k) => [k, -1]));
  });
});

describe('CSV', () => {
  const format = { format: 'csv' };

  test.each([
    ['semicolons and decimal commas', csv('id;unitPrice;city;at', ';', '1234,5')],
    ['grouped thousands', csv('id;unitPrice;city;at', ';', '1.234,50')],
    ['grouped thousands in quotes', csv('id,unitPrice,city,at', ',', '"1,234.50"')],
    ['tabs', csv('id\tunitPrice\tcity\tat', '\t')],
    ['a title above the header', `Sales, by "city"\nid\n,,,\n${CSV}`],
    ["Excel's sep line", `sep=;\n${csv('id;unitPrice;city;at', ';')}`],
    ['header case and spaces', csv('ID,"Unit Price", City ,AT')],
    ['spaces after commas', csv('id, unitPrice, city, at', ', ')],
    ['NA', csv('id,unitPrice,city,at', ',', '1234.5', 'NA')],
    ['empty rows and columns', `${CSV.replace(/\n(?!c)/g, ',,\n')},,,,,\n`],
    ['the header again', `${CSV}id,unitPrice,city,at\n`],
  ])('%s', async (_, text) => {
    expect(await read(text, TYPES, format)).toMatchObject({ rows: ROWS, bad: [], warnings: [] });
  });

  test('without a header, columns are read in order', async () => {
    const text = CSV.slice(CSV.indexOf('\n') + 1);
    await expect(read(text, TYPES, format)).rejects.toThrow('set csv.header to false');
    expect((await read(text, TYPES, { ...format, csv: { header: false } })).rows).toEqual(ROWS);
  });

  test.each([
    ['n;t\n1,234;2026-01-01', 'set csv.decimal'],
    ['n;t\n1.000;2026-01-01', 'set csv.decimal'],
    ['n;t\n1;01/02/2026', '"%d/%m/%Y" or "%m/%d/%Y"'],
    ['n,t\n1,5,2026-01-01', 'expected 2 cells, but found 3'],
    ['n,t\n1', 'expected 2 cells, but found 1'],
  ])('%j is not guessed at', async (text, reason) => {
    const { rows, bad } = await read(text, { n: 'float', t: 'timestamp' }, format);
    expect([rows, bad]).toMatchObject([[], [{ offset: 2, reason: expect.stringContaining(reason) }]]);
  });

  test('other rows, or the setting, decide what 1,234 and 1.234 mean', async () => {
    const values = async (text, csv) => (await read(`n;s\n${text}`, { n: 'float' }, { ...format, csv })).rows.flat();
    expect(await values('1,234;\n1.234;\n0,5;')).toEqual([1.234, 1234, 0.5]);
    expect(await values('1,234;\n1.234;\n0.5;')).toEqual([1234, 1.234, 0.5]);
    expect(await values('1,234;', { decimal: ',' })).toEqual([1.234]);
  });

  test('NA in a text column is text, with a warning, until nullValues says otherwise', async () => {
    const text = 's,n\nNA,1\n,2\n"",3\n';
    expect(await read(text, { s: 'string' }, format)).toMatchObject({
      rows: [['NA'], [null], ['']],
      warnings: [expect.stringContaining('csv.nullValues')],
    });
    expect(await read(text, { s: 'string' }, { ...format, csv: { nullValues: ['NA'] } })).toMatchObject({
      rows: [[null], [null], ['']],
      warnings: [],
    });
  });

  test('where even numbers are quoted, "" is NULL', async () => {
    expect((await read('"s","n"\n"","1"\n\n', { s: 'string' }, format)).rows).toEqual([[null]]);
    expect((await read('"s","n"\n"",1\n', { s: 'string' }, format)).rows).toEqual([['']]);
  });

  test('a stray quote costs one row', async () => {
    const { rows, offsets, bad } = await read('n,s\n1,"open\n2,5" nail\n3,"x"\n4,"open\n5,y', { n: 'int' }, format);
    expect([rows.flat(), offsets, bad.map(({ offset }) => offset)]).toEqual([
      [2, 3, 5],
      [3, 4, 6],
      [2, 5],
    ]);
  });

  test('a header that has a name twice is refused', async () => {
    await expect(read('A,a ,b\n1,2,3', { _a: 'int' }, format)).rejects.toThrow('the header is ambiguous');
  });
});

test.each([
  ['PAR1\0\0', 'set format: parquet'],
  ['PK\x03\x04', 'Excel workbook'],
])('a binary file is named for what it is', async (contents, message) => {
  await expect(readFile(contents, TYPES)).rejects.toThrow(message);
});
