import { beforeAll, describe, expect, test } from 'vitest';
import { FINAL, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { compilePredicate, compileProjection } from '../../src/engine/expressions/index.ts';
import { loadSqlParser, parseCondition, parseScalar } from '../../src/plan/sql/index.ts';
import { batchOf, evaluate, scopeOf } from './harness.ts';

beforeAll(loadSqlParser);

const scope = scopeOf({
  n: 'int',
  zero: 'int',
  missing: 'int',
  safe: 'int',
  max: 'int',
  price: 'decimal(10,2)',
  huge: 'decimal(38,2)',
  x: 'float',
  s: 'string',
  ts: 'timestamp',
  j: 'json',
});
const batch = batchOf(scope, [
  {
    n: '7',
    zero: '0',
    safe: '9007199254740991',
    max: '9223372036854775807',
    price: '19.99',
    huge: `${'9'.repeat(36)}.99`,
    x: '2.5',
    s: 'Zoë 😀 50%',
    ts: '2026-01-31T23:30:15.250Z',
    j: '{"id": 9007199254740993, "userId": "a\\"b", "tags": ["x", {"k": [1, 2]}, "]"], "none": null, "id2": 1, "id2": 2}',
  },
]);

describe('values', () => {
  test.each([
    ['-n / 2', '-3'],
    ['-n % 2', '-1'],
    ['safe + 2', '9007199254740993'],
    ['safe + 2 - 3', '9007199254740990'],
    ['safe + 1 = safe + 2', 'false'],
    ['safe < 9007199254740992', 'true'],
    ['max IN (1, 9223372036854775806)', 'false'],
    ['-max - 1', '-9223372036854775808'],
    ['max / 3', '3074457345618258602'],
    ['n & 5 | 8', '13'],
    ['max >> 61', '3'],
    ['0x10 + 1_000', '1016'],
    ['0.1 + 0.2', '0.3'],
    ['price * n', '139.93'],
    ['price * 1.075', '21.48925'],
    ['n / 2.0', '3.5'],
    ['huge - 0.01', `${'9'.repeat(36)}.98`],
    ['round(price, 1)', '20.0'],
    ['round(1250, -2)', '1300'],
    ['floor(-price)', '-20'],
    ['round(x)', '3'],
    ['x::int', '2'],
    ['(x + 1)::int', '4'],
    ['(x - 2.5 + 1.005)::decimal(5,2)', '1.01'],
    ['round((x / 3)::numeric, 2)', '0.83'],
    ["n = '7'", 'true'],
    ["n < '7.5'", 'true'],
    ['2 ^ 10', '1024'],
    ['log(2, 8)', '3'],

    ['missing = missing', null],
    ['missing > 1 AND false', 'false'],
    ['missing > 1 OR true', 'true'],
    ['n NOT IN (1, NULL)', null],
    ['n IN (7, missing)', 'true'],
    ['(missing > 1) IS NOT TRUE', 'true'],
    ['missing IS DISTINCT FROM n', 'true'],
    ['missing IS NOT DISTINCT FROM NULL', 'true'],
    ['NULL + NULL', null],
    ['greatest(missing, n, 2.5)', '7.0'],
    ["concat('a', missing, n)", 'a7'],
    ["'a' || missing", null],
    ['n / nullif(zero, 0)', null],
    ['zero <> 0 AND n / zero > 1', 'false'],
    ['CASE zero WHEN 0 THEN -1 ELSE n / zero END', '-1'],
    ['coalesce(n, n / zero)', '7'],

    ['length(s)', '9'],
    ['substring(s FROM 5 FOR 1)', '😀'],
    ["position('5' IN s)", '7'],
    ["'😀' > '\uffff'", 'true'],
    ["lower('😀') > '\uffff'", 'true'],
    ["s LIKE 'Zo_ _ %\\%'", 'true'],
    ["s LIKE '%50!%' ESCAPE '!'", 'true'],
    ["s ILIKE 'ZOË%'", 'true'],
    ["s ~* '^ZOË . \\d+'", 'true'],
    ["s !~ '\\d{3}'", 'true'],
    ["regexp_replace(s, '(\\d)(\\d)', '\\2\\1[\\&]')", 'Zoë 😀 05[50]%'],
    ["regexp_replace('abc', 'x*', '-', 'g')", '-a-b-c-'],
    ["regexp_extract(s, '(\\d+)%', 1)", '50'],
    ["regexp_extract(s, 'q')", null],
    ["trim(BOTH 'xy' FROM 'xyaxbyx')", 'axb'],
    ["initcap('élan vital-x')", 'Élan Vital-X'],
    ['s::varchar(3)', 'Zoë'],
    ["E'a\\tb' || $$'$$ -- a comment", "a\tb'"],

    ["ts + interval '1 month'", '2026-02-28T23:30:15.250Z'],
    ["ts - INTERVAL '90' MINUTE", '2026-01-31T22:00:15.250Z'],
    ["ts + n * interval '1 day 00:00:01'", '2026-02-07T23:30:22.250Z'],
    ["ts - '2026-01-31' > '23h30m'", 'true'],
    ["extract(epoch FROM ts - timestamp '2026-01-31 23:00')", '1815.25'],
    ["ts > '2026-02-01T00:00+01:00'", 'true'],
    ["extract(hour FROM ts AT TIME ZONE 'Asia/Kolkata')", '5'],
    ["date_trunc('day', ts, 'Asia/Tokyo')", '2026-01-31T15:00:00.000Z'],
    ["date_trunc('hour', timestamp '2026-11-01T05:30Z', 'America/New_York')", '2026-11-01T05:00:00.000Z'],
    ["date_bin('15 minutes', timestamp '1969-12-31 23:59')", '1969-12-31T23:45:00.000Z'],
    ['ts::date', '2026-01-31T00:00:00.000Z'],
    [`to_char(ts, 'Dy DD Mon YYYY "at" HH24:MI:SS.MS')`, 'Sat 31 Jan 2026 at 23:30:15.250'],
    ["strftime(ts, '%-d.%-m. %H:%M%z', 'Europe/Berlin')", '1.2. 00:30+01:00'],
    ["to_timestamp('31/01/2026', 'DD/MM/YYYY')", '2026-01-31T00:00:00.000Z'],
    ['to_timestamp(1.5)', '1970-01-01T00:00:01.500Z'],
    ['to_timestamp_ms(epoch_ms(ts)) = ts', 'true'],

    ["(j->>'id')::int", '9007199254740993'],
    ['j.userId', '"a\\"b"'],
    ["j->>'userId'", 'a"b'],
    ["j->'tags'->-1", '"]"'],
    ["j['tags'][1].k[0]::int", '1'],
    ["j #>> '{tags,1,k,1}'", '2'],
    ["j->>'id2'", '2'],
    ["j->>'none'", null],
    ["j ? 'none'", 'true'],
    ["j->'tags'->'k'", null],
    ["jsonb_array_length(j->'tags')", '3'],
    ["json_typeof(j->'none')", 'null'],
    ["json_build_object('p', price, 't', ts, 'm', missing)", '{"p":19.99,"t":"2026-01-31T23:30:15.250Z","m":null}'],
  ])('%s', (text, expected) => {
    expect(evaluate(text, scope, batch)).toEqual([expected]);
  });
});

describe('bad rows', () => {
  test.each([
    ['max + 1', /integer overflow/],
    ['safe * safe', /integer overflow/],
    ['abs(-max - 1)', /integer overflow/],
    ['(-max - 1) / -1', /integer overflow/],
    ['(x * 1e19)::int', /integer overflow/],
    ['huge + 0.01', /out of range for decimal\(38,2\)/],
    ['price::decimal(3,2)', /19.99 is out of range/],
    ['n / zero', /division by zero/],
    ['zero % zero', /division by zero/],
    ['x / zero', /division by zero/],
    ['x * 1e308', /out of range/],
    ['sqrt(-x)', /not defined/],
    ['ln(zero)', /logarithm of zero/],
    ['s::int', /is not an integer/],
    ['s::json', /not valid JSON/],
    ["ts + interval '9000 years'", /outside the years/],
    ['repeat(s, max)', /longer than/],
    ["replace(repeat('a', 100000), 'a', repeat('b', 100000))", /longer than/],
    ["s ~ ('(' || s)", /not a valid regular expression/],
  ])('%s', (text, message) => {
    expect(evaluate(text, scope, batch)).toEqual([{ error: expect.stringMatching(message) }]);
  });

  test('are reported once each, in row order', () => {
    const pairs = scopeOf({ a: 'int', b: 'int' });
    const rows = batchOf(
      pairs,
      ['10', '01', '11', '00'].map(([a, b]) => ({ a, b })),
    );
    const exprs = ['1 / a', 'ln(b)', 'a'].map((text) => parseScalar(text, pairs, ''));
    const errors = [];
    const columns = compileProjection(exprs)(rows, (row, message) => errors.push([row, message.split(' ')[0]]));
    expect(errors).toEqual([
      [0, 'cannot'],
      [1, 'division'],
      [3, 'division'],
    ]);
    expect(columns[2]).toBe(rows.columns[0]);
  });

  test('are not kept by a filter', () => {
    const keep = Uint8Array.of(1);
    const errors = [];
    compilePredicate(parseCondition('n / zero > 0', scope, ''))(batch, keep, (row) => errors.push(row));
    expect([keep[0], errors]).toEqual([0, [0]]);
  });
});

test('patterns that make a backtracking matcher run for ever end', () => {
  const text = "repeat('a', 20000) || '!'";
  expect(evaluate(`(${text}) ~ '^(a+)+$'`, scope, batch)).toEqual(['false']);
  expect(evaluate(`(${text}) LIKE '${'%a'.repeat(40)}b'`, scope, batch)).toEqual(['false']);
});

test('text in names and literals stays text', () => {
  const code = '`); throw 1; /* "\\';
  const odd = scopeOf({ [code]: 'string' });
  const text = `"${code.replace('"', '""')}" IN ('${code}', 'b')`;
  expect(evaluate(text, odd, batchOf(odd, [{ [code]: code }, { [code]: 'a' }]))).toEqual(['true', 'false']);
});

test('_final reads the changes of an updating stream', () => {
  const updating = scopeOf({ a: 'int' }, true);
  const changes = Uint8Array.of(INSERT, UPDATE_BEFORE, UPDATE_AFTER | FINAL);
  const rows = { ...batchOf(updating, [{}, {}, {}]), changes };
  expect(evaluate('_final', updating, rows)).toEqual(['false', 'false', 'true']);
});
