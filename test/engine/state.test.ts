import { expect, test } from 'vitest';
import { Column } from '../../src/engine/column.ts';
import { decodeKeys, encodeKeys } from '../../src/engine/state/keys.ts';
import { ObjectReader, ObjectWriter } from '../../src/engine/state/objects.ts';
import { KEYS_ONLY, Records } from '../../src/engine/state/records.ts';
import { StateStore } from '../../src/engine/state/state-store.ts';
import { Timers } from '../../src/engine/state/timers.ts';
import { seeded } from '../support/random.ts';

function keysOf(kind, values) {
  const keys = new Records(KEYS_ONLY);
  encodeKeys(keys, [Column.of({ kind }, values)], values.length, 256);
  return keys;
}

const contents = (table) => {
  const entries = table.liveEntries();
  const [names] = decodeKeys(table, entries, entries.length, ['string']);
  return new Map([...entries].map((entry, row) => [names.get(row), table.number(entry, 0)]));
};

test.each([
  ['string', ['', 'a', 'abcd', 'abcde', 'naïve 🌊', null]],
  ['int', [0, -1, 2 ** 31, -(2 ** 31), 2 ** 53 - 1, 2n ** 63n - 1n, -(2n ** 63n), null]],
  ['decimal', [10n ** 38n - 1n, 1n - 10n ** 38n]],
  ['float', [0.1, Number.NaN, -Infinity, 3]],
])('%s keys decode to what was encoded', (kind, values) => {
  const [column] = decodeKeys(keysOf(kind, values), Int32Array.from(values.keys()), values.length, [kind]);
  expect(values.map((_, row) => column.get(row))).toEqual(values);
});

test('sequential keys spread evenly over the virtual nodes', () => {
  const numbers = Array.from({ length: 256_000 }, (_, index) => index * 1024);
  for (const keys of [
    keysOf('int', numbers),
    keysOf(
      'string',
      numbers.map((number) => `user-${number}`),
    ),
  ]) {
    const loads = new Array(256).fill(0);
    for (const node of keys.nodes.subarray(0, numbers.length)) loads[node]++;
    expect(Math.max(...loads) - Math.min(...loads)).toBeLessThan(250);
  }
});

test('stored objects come back equal', () => {
  const value = [
    null,
    -0,
    1.5,
    7,
    2n ** 70n,
    'é',
    '\ud800',
    new Map([[1, new Set(['a'])]]),
    { a: [true] },
    new Date(5),
    Uint8Array.of(1),
  ];
  const writer = new ObjectWriter();
  writer.write(value);
  expect(new ObjectReader(writer.bytes).read()).toEqual(value);
});

test('the log of a table replays to the table, and stays within a few times its size', () => {
  const random = seeded(1);
  const names = Array.from({ length: 3000 }, (_, index) => `key ${index}`.repeat(1 + (index % 3)));
  const keys = keysOf('string', names);
  const layout = { width: 1, objectWidth: 0 };
  const limits = { changelogBytes: 4096, changedEntries: 150, compactionStep: 16, spareBlocks: 8 };
  let blocks = [];
  const store = new StateStore(
    ({ tables, bytes }, sequence) => blocks.push({ tables, bytes: bytes.slice(), sequence }),
    limits,
  );
  const table = store.of('step').pages[0].load().table([], layout);
  const model = new Map();
  for (let round = 0; round < 150; round++) {
    for (let change = 0; change < 300; change++) {
      const row = random.below(names.length);
      const entry = table.update(keys, row);
      table.setNumber(entry, 0, change);
      model.set(names[row], change);
      if (random.chance(0.4) && model.delete(names[row])) table.remove(entry);
      if (change % 50 === 0) store.maintain();
    }
    const firstNeeded = store.checkpoint() ?? 0;
    blocks = blocks.filter((block) => block.sequence >= firstNeeded);
    if (round % 10 > 0) continue;
    const restored = new StateStore(() => {});
    for (const block of blocks) restored.replay(block, { step: 0 });
    expect(contents(restored.of('step').pages[0].load().table([], layout))).toEqual(model);
    expect(blocks.reduce((sum, block) => sum + block.bytes.length, 0)).toBeLessThan(4 * 50 * names.length);
  }
  expect(contents(table)).toEqual(model);
});

test('timers fire in order, once each, however they are moved and cancelled', () => {
  const random = seeded(2);
  const timers = new Timers();
  const model = new Map();
  for (let step = 0; step < 20_000; step++) {
    const entry = random.below(50);
    if (random.chance(0.6)) timers.set(entry, model.set(entry, random.below(100)).get(entry));
    else if (random.chance(0.7)) {
      timers.cancel(entry);
      model.delete(entry);
    } else if (model.size > 0) {
      const earliest = timers.earliest();
      expect(earliest).toBe(Math.min(...model.values()));
      const fired = timers.takeEarliest();
      expect(model.get(fired)).toBe(earliest);
      model.delete(fired);
    }
  }
});
