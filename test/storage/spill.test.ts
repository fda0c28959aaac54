import { appendFileSync, copyFileSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { INDEX_AT, RECORDS_AT } from '../../src/storage/spill/block-format.ts';
import { BlockStore } from '../../src/storage/spill/block-store.ts';
import { TieredStore } from '../../src/storage/spill/tiered-store.ts';
import { folderWith } from '../support/io.ts';
import { seeded } from '../support/random.ts';
import { testStoreContract } from '../support/store-contract.ts';

const newPath = () => join(folderWith(), 'blocks');
const contents = (store) => new Map([...store.keys()].map((key) => [key, Buffer.from(store.read(key)).toString()]));

function open(path = newPath(), mostBytes = undefined) {
  const store = new BlockStore(path, mostBytes);
  onTestFinished(() => store.close());
  return store;
}

function flipByte(path, position) {
  const bytes = readFileSync(path);
  bytes[position] ^= 1;
  writeFileSync(path, bytes);
}

describe('block store', () => {
  testStoreContract(() => open());

  test('stays small under churn, and opens to the same objects from its index and the records after it', () => {
    const random = seeded(1);
    const path = newPath();
    const store = open(path);
    const model = new Map();
    for (let step = 1; step <= 3000; step++) {
      const key = `page-${random.below(40)}`;
      if (random.chance(0.3) && model.delete(key)) store.remove(key);
      else store.write(key, Buffer.from(model.set(key, String(step).repeat(random.below(10_000))).get(key)));
      expect(statSync(path).size).toBeLessThan(12 << 20);
      if (step % 500 > 0) continue;
      copyFileSync(path, `${path}-${step}`);
      if (step % 1000 === 0) flipByte(`${path}-${step}`, INDEX_AT);
      expect(contents(open(`${path}-${step}`))).toEqual(model);
    }
  });

  test('drops a write that was cut short, and refuses a record or a file that is damaged', () => {
    const path = newPath();
    const store = open(path);
    for (const key of ['a', 'b']) store.write(key, Buffer.from(`value ${key}`));
    truncateSync(path, statSync(path).size - 1);
    appendFileSync(path, 'rubbish');
    expect(contents(open(path))).toEqual(new Map([['a', 'value a']]));
    flipByte(path, RECORDS_AT + 17);
    expect(() => store.read('a')).toThrow('fails its checksum');
    flipByte(path, 20);
    expect(() => new BlockStore(path)).toThrow('is not a block file, or is damaged');
  });

  test('never outgrows its limit, and says when it is full', () => {
    const store = open(undefined, 4 << 20);
    for (let round = 0; round < 100; round++) store.write(`page-${round % 5}`, new Uint8Array(400_000));
    expect(store.fileBytes).toBeLessThanOrEqual(4 << 20);
    expect(() => store.write('more', new Uint8Array(1 << 20))).toThrow('has reached its limit');
  });
});

describe.each([false, true])('tiered store, encrypted: %s', (encrypt) => {
  testStoreContract(() => new TieredStore(open(), { hotBytes: 10, encrypt }));

  test('demotes the least recently used, and promotes what is read', () => {
    const path = newPath();
    const cold = open(path);
    const store = new TieredStore(cold, { hotBytes: 25, encrypt });
    for (const key of ['a', 'b']) store.write(key, Buffer.from(`secret ${key}..`));
    store.read('a');
    store.write('c', Buffer.from('secret c..'));
    expect([...cold.keys()]).toEqual(['b']);
    expect(Buffer.from(store.read('b')).toString()).toBe('secret b..');
    expect([[...cold.keys()], store.hotBytes]).toEqual([['b', 'a'], 20]);
    expect(readFileSync(path).includes('secret')).toBe(!encrypt);
  });
});
