// Random expressions over awkward rows: the generated loop must equal the interpreter, and both must equal DuckDB.
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { compileProjection } from '../../src/engine/expressions/index.ts';
import { interpret } from '../../src/engine/expressions/interpreter.ts';
import { loadSqlParser, parseScalar } from '../../src/plan/sql/index.ts';
import { batchOf, evaluate, scopeOf } from './harness.ts';

const SEED = Number(process.env.SEED ?? 1);
const RUNS = Number(process.env.RUNS ?? 100);

const INTS = '0 1 -1 2 3 -7 10 255 -1000 2147483648 94906267 9007199254740991 -9007199254740993 9223372036854775807';
const TEXTS = ['', 'a', 'A', 'ab', 'abc', ' a b ', 'a,b,,c', 'é', 'Éa', '😀b', '\uffff', '50%', 'banana'];
const TIMES = '1970-01-01 1969-12-31T23:59:59.999 2024-02-29T12:34:56.789 2026-01-31T23:00:00 2027-01-03 1900-03-01';
const COLUMNS = {
  i: ['int', 'BIGINT', INTS.split(' ')],
  k: ['int', 'BIGINT', '0 1 2 3 -1 -2 5'.split(' ')],
  f: ['float', 'DOUBLE', '0 0.5 -1.5 2.5 3 1e-7 -123.456 1e15'.split(' ')],
  d: ['decimal(20,2)', 'DECIMAL(20,2)', '0 0.05 -0.5 2.5 19.99 -7 90071992547409.93 123456789012345678.91'.split(' ')],
  s: ['string', 'VARCHAR', TEXTS],
  u: ['string', 'VARCHAR', TEXTS],
  b: ['bool', 'BOOLEAN', ['true', 'false']],
  t: ['timestamp', 'TIMESTAMP', TIMES.split(' ')],
};

const choices = (x) => [
  `CASE WHEN B THEN ${x} ELSE ${x} END`,
  `CASE I WHEN 1 THEN ${x} WHEN k THEN ${x} END`,
  `coalesce(${x}, ${x})`,
  `nullif(${x}, ${x})`,
  `greatest(${x}, ${x})`,
  `least(${x}, ${x}, ${x})`,
];
const comparisons = (x, y = x) => [
  ...['=', '<>', '<', '<=', '>', '>=', 'IS DISTINCT FROM'].map((operator) => `${x} ${operator} ${y}`),
  `${x} BETWEEN ${y} AND ${y}`,
  `${x} NOT IN (${y}, ${y})`,
  `${x} IS NULL`,
];
const units = (list, form) => list.split(' ').map((unit) => form.replace('UNIT', unit));

/** A capital letter on its own stands for an expression of that type. The first list of each has no such letter. */
const GRAMMAR = {
  I: [
    ['i', 'i', 'k', 'k', '3::bigint', '-2::bigint', '9007199254740993'],
    [
      'I + I',
      'I - I',
      'I * I',
      'I / nullif(I, 0)',
      'I % nullif(I, 0)',
      '-I',
      'abs(I)',
      'I & I',
      'sign(D)::bigint',
      'D::bigint',
      'F::bigint',
      'length(S)',
      'strpos(S, S)',
      'epoch_ms(T)',
      ...units('year quarter month week day dow isodow doy isoyear hour minute millisecond', 'extract(UNIT from T)'),
      ...choices('I'),
    ],
  ],
  F: [
    ['f', 'f', '1.5e0'],
    [
      'F + I',
      'F - F',
      'F * F',
      'F / nullif(F, 0)',
      'round(F)',
      'round(F, 2)',
      'floor(F)',
      'ceil(F)',
      'trunc(F)',
      'sqrt(abs(F))',
      'ln(abs(F) + 1)',
      'D::float8',
      ...choices('F'),
    ],
  ],
  D: [
    ['d', 'd', '1.005::decimal(20,3)'],
    [
      'D + D',
      // DuckDB drops places once a type is 38 digits wide.
      '(D - I)::decimal(26,4)',
      'D * 1.5',
      '(D * k)::decimal(26,4)',
      'D % 0.3',
      '-D',
      'round(D, 1)',
      'trunc(D)',
      'floor(D)',
      'ceil(D)',
      'D::decimal(19,1)',
      'I::decimal(21,3)',
      ...choices('D'),
    ],
  ],
  S: [
    ['s', 'u', 's', "'a'", "'é'"],
    [
      'S || S',
      'lower(S)',
      'upper(S)',
      'trim(S)',
      "ltrim(S, 'a😀')",
      'rtrim(S, S)',
      'left(S, k)',
      'right(S, k)',
      'substring(S, abs(k), 2)',
      'reverse(S)',
      'replace(S, S, S)',
      "split_part(S, ',', nullif(k, 0))",
      "lpad(S, 4, 'xé')",
      "rpad(S, k::int, '😀')",
      'repeat(S, k)',
      "translate(S, 'aé', 'x')",
      "concat_ws('-', S, I)",
      'md5(S)',
      "regexp_replace(S, '(a)n', '\\1\\1', 'g')",
      "strftime(T, '%Y-%m-%d %I:%M:%S.%g %p %a %B %j')",
      ...choices('S'),
    ],
  ],
  T: [
    ['t', "timestamp '2026-01-31 23:00:00'"],
    [
      "T + interval '1 month'",
      "T - interval '1 year 36 hours'",
      "T + k * interval '90 minutes'",
      ...units('second hour day week month quarter year', "date_trunc('UNIT', T)::timestamp"),
      ...choices('T'),
    ],
  ],
  B: [
    ['b', 'k > 0', 'true'],
    [
      'B AND B',
      'B OR B',
      'NOT B',
      'B IS NOT FALSE',
      "S LIKE 'a%'",
      "S LIKE '%_a_%'",
      "S NOT LIKE '_'",
      "S ILIKE '%éA'",
      "S LIKE u || '%'",
      'starts_with(S, S)',
      'I IN (1, 2, 3, 10, 255, -9007199254740993)',
      "S IN ('a', 'é', 'abc', '', '😀b', 'zz')",
      ...['I', 'S', 'T', 'B', 'D'].flatMap((x) => comparisons(x)),
      ...comparisons('D', 'I'),
      ...comparisons('F', 'I'),
      ...choices('B'),
    ],
  ],
};

const expressionOf = Object.fromEntries(
  Object.entries(GRAMMAR).map(([symbol, [leaves, forms]]) => [
    symbol,
    fc.memo((depth) => {
      const leaf = fc.constantFrom(...leaves);
      if (depth <= 1) return leaf;
      const nested = fc.constantFrom(...forms).chain((form) => {
        const parts = form.split(/(?<![%\w])([IFDSTB])\b/);
        const filled = parts.map((part, index) =>
          index % 2 ? expressionOf[part](depth - 1).map((text) => `(${text})`) : fc.constant(part),
        );
        return fc.tuple(...filled).map((texts) => texts.join(''));
      });
      return fc.oneof(leaf, { arbitrary: nested, weight: 4 });
    }),
  ]),
);

const scope = scopeOf(Object.fromEntries(Object.entries(COLUMNS).map(([name, [type]]) => [name, type])));
const cells = Object.entries(COLUMNS).map(([name, [, , values]]) => [name, fc.constantFrom(...values, null)]);
const rows = fc.sample(fc.noBias(fc.record(Object.fromEntries(cells))), { seed: SEED, numRuns: 80 });
const batch = batchOf(scope, rows);
const samples = (symbol, count) => fc.sample(fc.noBias(expressionOf[symbol](4)), { seed: SEED, numRuns: count });

const duck = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
beforeAll(async () => {
  await loadSqlParser();
  const columns = Object.entries(COLUMNS).map(([name, [, type]]) => `${name} ${type}`);
  const values = rows.map(
    (row, id) => `(${id}, ${Object.keys(COLUMNS).map((name) => (row[name] === null ? 'NULL' : `'${row[name]}'`))})`,
  );
  // Its optimizer lifts shared parts out of try().
  await duck.run(
    `PRAGMA disable_optimizer; SET integer_division = true; CREATE TABLE r (id INT, ${columns}); INSERT INTO r VALUES ${values}`,
  );
});

test.each(Object.keys(GRAMMAR))('generated loops of type %s equal the interpreter', (symbol) => {
  for (const text of samples(symbol, 2 * RUNS)) {
    const expr = parseScalar(text, scope, text);
    const errors = new Map();
    const [column] = compileProjection([expr])(batch, (row, message) => errors.set(row, { message }));
    const slow = interpret(expr);
    const expected = rows.map((_, row) => {
      try {
        return slow(batch, row);
      } catch ({ message }) {
        return { message };
      }
    });
    expect(
      rows.map((_, row) => errors.get(row) ?? column.get(row)),
      text,
    ).toEqual(expected);
  }
});

/** Both sides as the same text. Floats may differ in their last bits, and decimals in their trailing zeros. */
const NORMALISE = {
  F: (text) => Number(Number(text).toPrecision(12)) + 0,
  D: (text) => text.replace(/\.(\d*?)0*$/, (_, digits) => (digits ? `.${digits}` : '')).replace(/^(-?)\./, '$10.'),
  T: (text) => new Date(text.replace(' ', 'T').replace(/Z?$/, 'Z')).getTime(),
};

test.each(Object.keys(GRAMMAR))('expressions of type %s equal DuckDB', async (symbol) => {
  const normalise = (text) => (text === null ? null : (NORMALISE[symbol]?.(text) ?? text));
  let compared = 0;
  for (const text of samples(symbol, RUNS)) {
    const theirs = (
      await duck.runAndReadAll(`SELECT try('=' || coalesce('+' || (${text})::varchar, '')) FROM r ORDER BY id`)
    ).getRows();
    for (const [row, ours] of evaluate(text, scope, batch).entries()) {
      // Which operands are evaluated at all is up to each engine, so a row that fails in one says nothing.
      if (ours?.error || theirs[row][0] === null) continue;
      const expected = theirs[row][0] === '=' ? null : theirs[row][0].slice(2);
      if (normalise(ours) !== normalise(expected))
        expect(ours, `${text} on ${JSON.stringify(rows[row])}`).toBe(expected);
      compared++;
    }
  }
  expect(compared).toBeGreaterThan(0.9 * RUNS * rows.length);
});

test.each(['i + n', 'i - n', 'i * n', 'i / n'])('%s overflows exactly where it does in DuckDB', async (text) => {
  const ints = [...INTS.split(' '), '-9223372036854775808'];
  const pairs = ints.flatMap((i) => ints.filter((n) => n !== '0').map((n) => ({ i, n })));
  const values = pairs.map(({ i, n }) => `('${i}'::bigint, '${n}'::bigint)`);
  const theirs = await duck.runAndReadAll(`SELECT try(${text})::varchar FROM (VALUES ${values}) AS pairs(i, n)`);
  const both = scopeOf({ i: 'int', n: 'int' });
  const ours = evaluate(text, both, batchOf(both, pairs)).map((result) => [result.error ? null : result]);
  expect(ours).toEqual(theirs.getRows());
});
