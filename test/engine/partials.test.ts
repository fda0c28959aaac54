// A combiner's WebAssembly is held to the TypeScript that defines keys and accumulators.
import { expect, test } from 'vitest';
import { Slots } from '../../src/engine/aggregates/accumulator.ts';
import { Extreme } from '../../src/engine/aggregates/extremes.ts';
import { Count, ExactSum, FloatSum } from '../../src/engine/aggregates/sums.ts';
import { Column } from '../../src/engine/column.ts';
import { Cells } from '../../src/engine/state/cells.ts';
import { encodeKeys } from '../../src/engine/state/keys.ts';
import { Partials } from '../../src/engine/state/partials.ts';
import { KEYS_ONLY, Records } from '../../src/engine/state/records.ts';
import { seeded } from '../support/random.ts';

const VIRTUAL_NODES = 300;
const SAFE = Number.MAX_SAFE_INTEGER;
const EDGES = {
  int: [
    0,
    -1,
    2 ** 31 - 1,
    2 ** 31,
    2 ** 32 + 1,
    -(2 ** 31),
    2 - 2 ** 31,
    3 - 2 ** 31,
    SAFE,
    -SAFE,
    2n ** 62n,
    -(2n ** 62n),
  ],
  float: [0, -0, 0.5, 1.5, -2.5, 1e300, -1e300, 2 ** 52, Number.NaN, Infinity, -Infinity],
  bool: [true, false],
  string: [
    '',
    '\0',
    'é',
    '🌊',
    ...[3, 4, 5, 19, 20, 21, 32, 33, 51, 52, 53, 64, 65, 300].map((length) => 'x'.repeat(length)),
  ],
};

function columnOf(random, kind, length, spread, { nulls = true, edges = 0.2 } = {}) {
  const common = { int: Number, float: (n) => n / 4 - 5, bool: (n) => n % 2 === 0, string: (n) => `key-${n}` }[kind];
  const cell = () => (random.chance(edges) ? random.pick(EDGES[kind]) : common(random.below(spread)));
  return Column.of(
    { kind },
    Array.from({ length }, () => (nulls && random.chance(0.05) ? null : cell())),
  );
}

function keyOf({ words, keyStarts, keyLengths, hashes, nodes }, entry) {
  return `${words.subarray(keyStarts[entry], keyStarts[entry] + keyLengths[entry])} ${hashes[entry]} ${nodes[entry]}`;
}

/** Gives each row's entry, once it has checked that the entry has the row's key and tag. */
function place(partials, groups, tags) {
  const entries = new Int32Array(tags.length);
  const keys = new Records(KEYS_ONLY);
  partials.findOrAdd(groups, tags.length, tags, entries);
  encodeKeys(keys, groups, tags.length, VIRTUAL_NODES);
  const found = [...entries].map((entry) => (entry < 0 ? entry : `${partials.tags[entry]} ${keyOf(partials, entry)}`));
  const wanted = [...tags].map((tag, row) => (tag < 0 ? -1 : `${tag} ${keyOf(keys, row)}`));
  const wrong = wanted.findIndex((key, row) => key !== found[row]);
  expect(found[wrong]).toBe(wanted[wrong]);
  return { entries, distinct: new Set(wanted.filter((key) => key !== -1)).size };
}

test('each row gets an entry with its key and tag, for any columns, as the index grows, widens and shrinks', () => {
  for (let seed = 1; seed <= 40; seed++) {
    const random = seeded(seed);
    const kinds = Array.from({ length: random.pick([0, 1, 1, 1, 2, 2, 3, 7]) }, () => random.pick(Object.keys(EDGES)));
    const edges = random.pick([0.01, 0.3]);
    const partials = new Partials({ width: 1, objectWidth: 0 }, VIRTUAL_NODES);
    for (const length of [random.below(5000), 1, 130, ...Array(20).fill(3), 700]) {
      const spread = random.pick([3, 5000]);
      const groups = kinds.map((kind) => columnOf(random, kind, length, spread, { edges }));
      place(
        partials,
        groups,
        Int32Array.from({ length }, () => random.below(4) - 1),
      );
      if (length === 3 || random.chance(0.3)) partials.clear();
    }
  }
});

test.each([
  ['small integers', ['int'], 0],
  ['short texts', ['string'], 0],
  ['texts of any length', ['string'], 0.5],
  ['several columns', ['string', 'int', 'float'], 0.2],
])('once the index has its size, equal keys share one entry: %s', (_, kinds, edges) => {
  const random = seeded(1);
  const groups = kinds.map((kind) => columnOf(random, kind, 6000, 2000, { edges }));
  const tags = Int32Array.from({ length: 6000 }, () => random.below(2));
  const partials = new Partials({ width: 1, objectWidth: 0 }, VIRTUAL_NODES);
  for (let round = 0; round < 3; round++) {
    place(partials, groups, tags);
    partials.clear();
  }
  const { entries, distinct } = place(partials, groups, tags);
  expect(place(partials, groups, tags).entries).toEqual(entries);
  expect(partials.end).toBe(distinct);
});

test('text that lies too far apart to be copied is found all the same', () => {
  const column = Column.of({ kind: 'string' }, ['a', 'x'.repeat(2 << 20), 'a', 'b']);
  const partials = new Partials({ width: 0, objectWidth: 0 }, VIRTUAL_NODES);
  const { entries } = place(partials, [column.take(Int32Array.of(0, 2, 3), 3)], new Int32Array(3));
  expect([...entries]).toEqual([0, 0, 1]);
});

test('cells survive as entries are added', () => {
  const partials = new Partials({ width: 3, objectWidth: 0 }, VIRTUAL_NODES);
  for (let round = 0; round < 10; round++) {
    const values = Array.from({ length: 3000 }, (_, row) => 3000 * round + row);
    const { entries } = place(partials, [Column.of({ kind: 'int' }, values)], new Int32Array(3000));
    for (const [row, entry] of entries.entries()) partials.setNumber(entry, 2, values[row]);
  }
  expect(
    Array.from({ length: 30_000 }, (_, entry) => partials.number(entry, 2)).every((value, entry) => value === entry),
  ).toBe(true);
});

test.each([
  ['count', 'int', (slots) => new Count(slots)],
  ['sum', 'int', (slots) => new ExactSum(slots, { kind: 'decimal', precision: 38, scale: 0 }, false)],
  ['avg', 'int', (slots) => new ExactSum(slots, { kind: 'int' }, true)],
  ['sum', 'float', (slots) => new FloatSum(slots, false)],
  ...['int', 'float', 'bool'].flatMap((kind) => [
    ['max', kind, (slots) => new Extreme(slots, kind, 1)],
    ['min', kind, (slots) => new Extreme(slots, kind, -1)],
  ]),
])('the kernel of %s over %s gives what `add` gives', (_, kind, create) => {
  const ENTRIES = 40;
  for (let seed = 1; seed <= 30; seed++) {
    const random = seeded(seed);
    const slots = new Slots();
    slots.numbers(1 + random.below(3));
    const accumulator = create(slots);
    const [partials, plain] = [new Partials(slots, 1), new Cells(slots)];
    for (const cells of [partials, plain]) cells.reserveCells(ENTRIES);
    for (const length of [1, 60, seed === 1 ? 20_000 : 200]) {
      const column = columnOf(random, kind, length, 1000, { nulls: false, edges: random.pick([0, 0.03, 0.5]) });
      const entries = Int32Array.from({ length }, () => random.below(ENTRIES + 1) - 1);
      const rows = { length, entries, column, signs: new Int8Array(length).fill(1) };
      accumulator.add(plain, rows);
      const left = partials.fast.add(accumulator.kernel, length, entries, column);
      if (left) accumulator.add(partials, { ...rows, entries: left });
      const results = (cells) => Array.from({ length: ENTRIES }, (_, entry) => accumulator.result(cells, entry));
      expect(results(partials)).toEqual(results(plain));
    }
  }
});
