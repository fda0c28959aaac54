import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { ManifestError } from '../../src/errors.ts';
import { AGGREGATES } from '../../src/plan/sql/aggregates.ts';
import { FUNCTIONS } from '../../src/plan/sql/functions.ts';
import {
  loadSqlParser,
  parseAggregate,
  parseCondition,
  parseProjection,
  parseScalar,
  parseSortKey,
} from '../../src/plan/sql/index.ts';
import { formatType } from '../../src/plan/types.ts';
import { batchOf, evaluate, scopeOf } from './harness.ts';

beforeAll(loadSqlParser);

const scope = scopeOf({
  userId: 'int',
  name: 'string',
  price: 'decimal(10,2)',
  ts: 'timestamp',
  j: 'json',
  'a-b': 'int',
});
const PATH = 'spec.steps[1].filter';

describe('names', () => {
  const keywords =
    'timestamp count rank string value key time end user from to order desc left int date year select as and';
  test.each([...keywords.split(' '), 'größe', 'x'.repeat(100)])('a column may be called %s', (name) => {
    const odd = scopeOf({ [name]: 'int', other: 'int' });
    const rows = batchOf(odd, [{ [name]: '2', other: '1' }]);
    const text = `CASE WHEN ${name} > other AND NOT ${name} IS NOT DISTINCT FROM 0 THEN -${name} + abs(${name})::int + ${name} ELSE ${name} END`;
    expect(evaluate(text, odd, rows)).toEqual(['2']);
    expect(parseProjection(name, odd, PATH)[0].name).toBe(name);
    expect(parseProjection(`${name} AS ${name}`, odd, PATH)[0].name).toBe(name);
    expect(parseSortKey(`${name} DESC`, odd, PATH)).toMatchObject({ expr: { index: 0 }, descending: true });
    expect(parseAggregate(`count(DISTINCT ${name}) AS n`, odd, [], [], PATH).name).toBe('n');
  });

  test('a keyword keeps its meaning beside a column of its name', () => {
    const odd = scopeOf({ timestamp: 'timestamp', left: 'string', year: 'int' });
    const rows = batchOf(odd, [{ timestamp: '2026-01-31', left: 'abc', year: '2026' }]);
    const text = "timestamp > timestamp '2026-01-01' AND left(left, 1) = 'a' AND extract(year FROM timestamp) = year";
    expect(evaluate(text, odd, rows)).toEqual(['true']);
  });

  test('keep their case, and are found in another where that is unambiguous', () => {
    const names = ['userId', 'USERID', 'name AS FullName', '1 AS "a ""b"""'].map(
      (text) => parseProjection(text, scope, PATH)[0].name,
    );
    expect(names).toEqual(['userId', 'userId', 'FullName', 'a "b"']);
    expect(parseScalar('Id', scopeOf({ id: 'int', Id: 'int' }), PATH).index).toBe(1);
    expect(parseProjection(' * ', scope, PATH).map(({ name }) => name)).toEqual(scope.fields.map(({ name }) => name));
  });
});

test.each([
  ['name', false, false],
  ['name desc', true, false],
  ['name ASC NULLS FIRST', false, true],
  ['userId + 1 DESC NULLS LAST', true, false],
])('the sort key %s', (text, descending, nullsFirst) => {
  expect(parseSortKey(text, scope, PATH)).toMatchObject({ descending, nullsFirst });
});

describe('aggregates', () => {
  const visible = scopeOf({ name: 'string', window_start: 'timestamp' }).fields;

  test.each([
    ['count(*)', 'count', 'int'],
    ['sum(userId)', 'sum', 'int'],
    ['sum(price)', 'sum', 'decimal(38,2)'],
    ['avg(price)', 'avg', 'float'],
    ['stddev(userId)', 'stddev_samp', 'float'],
    ['first_value(ts)', 'first', 'timestamp'],
    ['array_agg(DISTINCT price)', 'array_agg', 'json'],
    ["string_agg(name, '; ')", 'string_agg', 'string'],
    ['approx_percentile(price, 0.99)', 'approx_percentile', 'float'],
    ['bool_or(userId > 1) FILTER (WHERE price > 0)', 'bool_or', 'bool'],
  ])('%s', (text, name, type) => {
    const calls = [];
    const { expr } = parseAggregate(`${text} AS result`, scope, visible, calls, PATH);
    expect([calls[0].name, formatType(calls[0].type), expr.index]).toEqual([name, type, 2]);
    expect(JSON.parse(JSON.stringify(calls))).toStrictEqual(calls);
  });

  test('equal calls are computed once', () => {
    const calls = [];
    expect(parseAggregate('count(*)', scope, visible, calls, PATH).name).toBe('count');
    const { expr } = parseAggregate('sum(userId) / COUNT(*) AS mean', scope, visible, calls, PATH);
    parseAggregate('count(*) FILTER (WHERE userId > 1) AS some', scope, visible, calls, PATH);
    expect(calls.map(({ name }) => name)).toEqual(['count', 'sum', 'count']);
    expect(expr.args.map(({ index }) => index)).toEqual([3, 2]);
  });

  test.each([
    ['sum(userId)', /add AS/],
    ['userId + count(*) AS n', /"userId" must be in groupBy, or inside an aggregate/],
    ['sum(max(userId)) AS n', /max cannot stand inside another/],
    ['sum(name) AS n', /must be a number, not string/],
    ['sum(*) AS n', /write sum\(value\)/],
    ['array_agg(name ORDER BY ts) AS n', /event time/],
    ['approx_percentile(price, 99) AS n', /from 0 to 1/],
    ['median(price) AS n', /approx_percentile/],
  ])('%s is refused', (text, message) => {
    expect(() => parseAggregate(text, scope, visible, [], PATH)).toThrow(message);
  });
});

describe('mistakes', () => {
  const doubling = Array.from({ length: 40 }).reduce((inner) => `nullif(${inner}, 1)`, 'userId');

  test.each([
    ['usrId > 1', /unknown column "usrid"; did you mean "userId"/],
    ['name = "bob"', /text goes in single quotes/],
    ['a-b > 1', /write it in double quotes: "a-b"/],
    ["lowr(name) = 'a'", /did you mean "lower"/],
    ['left(name)', /write left\(string, int\)/],
    ['userId', /must be bool, not int; write a comparison/],
    ['name > 1', /cannot mix string and int; add a cast/],
    ["userId = 'abc'", /"abc" is not a number/],
    ["name + 'x' = 'y'", /join text with \|\|/],
    ['userId == 1', /did you mean =/],
    ["ts > '2026-02-30'", /is not a timestamp/],
    ['ts + 5 > ts', /needs an interval/],
    ["ts + interval '5 parsecs' > ts", /is not an interval/],
    ['ts > now()', /a replay must give the same results/],
    ['ts > current_timestamp', /a replay must give the same results/],
    ['random() < 0.5', /a replay must give the same results/],
    ["date_trunc('huor', ts) = ts", /did you mean "hour"/],
    ["ts AT TIME ZONE 'Berlin' = ts", /did you mean "Europe\/Berlin"/],
    ["j->'a' = 1", /->>/],
    ["name ~ '(a'", /not a valid regular expression/],
    ["name ~ '(?=a)'", /not a valid regular expression/],
    ["name LIKE 'a\\'", /must not end with its escape/],
    ['userId::strng IS NULL', /did you mean "string"/],
    ['count(*) > 1', /a window's aggregate list/],
    ['_final', /only in an updating stream/],
    ['userId >', /syntax error/],
    ["name = 'open", /unterminated/],
    ['userId > 1 name', /unexpected name/],
    ['true; select 2', /one expression/],
    ['true FROM users', /one expression/],
    ['true UNION SELECT false', /one expression/],
    ['DISTINCT true', /one expression/],
    ['(SELECT true)', /subquery/],
    ['-- nothing', /empty/],
    ['constructor(1)', /unknown function/],
    [`1${'+1'.repeat(3000)} > 0`, /nested more than 200 deep/],
    [`${'('.repeat(8000)}true${')'.repeat(8000)}`, /more than 8000/],
    [`${doubling} > 0`, /too large/],
  ])('%#', (text, message) => {
    const parse = () => parseCondition(text, scope, PATH);
    expect(parse).toThrow(ManifestError);
    expect(parse).toThrow(`${PATH}: `);
    expect(parse).toThrow(message);
  });

  test('_op is refused with the reason', () => {
    expect(() => parseCondition("_op = 'insert'", { ...scope, updating: true }, PATH)).toThrow(/retraction/);
  });

  test('a result without a name asks for AS', () => {
    expect(() => parseProjection('userId + 1', scope, PATH)).toThrow('add AS, as in: userId + 1 AS my_name');
  });
});

test('the reference names every function and aggregate', () => {
  const reference = readFileSync('docs/expressions.md', 'utf8');
  expect([...FUNCTIONS.keys(), ...AGGREGATES.keys()].filter((name) => !reference.includes(`\`${name}(`))).toEqual([]);
});
