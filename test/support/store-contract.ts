import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';

const bytes = (text) => new TextEncoder().encode(text);
const text = (data) => data && new TextDecoder().decode(data);

/** What every ObjectStore must do. `open` gives an empty store. */
export function testStoreContract(open) {
  test('puts, replaces, describes and deletes', async () => {
    const store = await open();
    expect([await store.get('a/b'), await store.head('a/b'), await store.list('')]).toEqual([undefined, undefined, []]);
    await store.put('a/b', bytes('first'));
    await store.put('a/b', bytes('-second-').subarray(1, 7));
    expect([text(await store.get('a/b')), await store.head('a/b')]).toEqual(['second', { key: 'a/b', size: 6 }]);
    expect([await store.get('a'), await store.head('a')]).toEqual([undefined, undefined]);
    await store.delete('a/b');
    await store.delete('a/b');
    expect([await store.get('a/b'), await store.list('')]).toEqual([undefined, []]);
  });

  test('shares no memory with its caller', async () => {
    const store = await open();
    const data = bytes('kept');
    await store.put('a', data);
    data.fill(0);
    (await store.get('a')).fill(0);
    expect(text(await store.get('a'))).toBe('kept');
  });

  test('an empty object exists', async () => {
    const store = await open();
    await store.put('empty', new Uint8Array(0));
    expect([text(await store.get('empty')), await store.create('empty', bytes('x'))]).toEqual(['', false]);
  });

  test('reads ranges, also past the end', async () => {
    const store = await open();
    await store.put('a', bytes('0123456789'));
    const read = async (start, length, key = 'a') => text(await store.get(key, { start, length }));
    const parts = [read(0, 1), read(2, 3), read(8, 5), read(10, 5), read(50, 5), read(3, 0), read(0, 5, 'b')];
    expect(await Promise.all(parts)).toEqual(['0', '234', '89', '', '', '', undefined]);
  });

  test('of racing creates exactly one wins, even with equal bytes', async () => {
    const store = await open();
    const race = (key, content) =>
      Promise.all(Array.from({ length: 12 }, (_, racer) => store.create(key, bytes(content(racer)))));
    const won = await race('different', String);
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(text(await store.get('different'))).toBe(String(won.indexOf(true)));
    expect((await race('equal', () => 'same')).filter(Boolean)).toHaveLength(1);
    await store.delete('equal');
    expect(await store.create('equal', bytes('again'))).toBe(true);
  });

  test('lists by prefix, sorted', async () => {
    const store = await open();
    const keys = ['a-1', 'a/1', 'a/10', 'a/2/x', 'ab/1', 'b/.hidden', 'b/day=1 é+%20#?&.csv'];
    await Promise.all(keys.map((key) => store.put(key, bytes('abc'))));
    const list = async (prefix) => (await store.list(prefix)).map(({ key }) => key);
    expect(await store.list('')).toEqual(keys.map((key) => ({ key, size: 3 })));
    expect([await list('a'), await list('a/'), await list('a/1'), await list('c/')]).toEqual([
      keys.slice(0, 5),
      keys.slice(1, 4),
      keys.slice(1, 3),
      [],
    ]);
    expect(text(await store.get(keys[6]))).toBe('abc');
  });

  test('a large object stays whole, and is created once', async () => {
    const store = await open();
    const data = randomBytes(17 * 2 ** 20 + 3);
    expect([await store.create('large', data), await store.create('large', Buffer.alloc(data.length))]).toEqual([
      true,
      false,
    ]);
    expect(data.equals(await store.get('large'))).toBe(true);
    const start = 2 ** 24 - 5;
    expect(data.subarray(start, start + 10).equals(await store.get('large', { start, length: 10 }))).toBe(true);
  });

  test('a reader sees the old object or the new, never a part', async () => {
    const store = await open();
    const version = (number) => Buffer.alloc(100_000, number);
    await store.put('a', version(0));
    for (let number = 1; number <= 5; number++) {
      const [, seen] = await Promise.all([store.put('a', version(number)), store.get('a')]);
      expect(version(number - 1).equals(seen) || version(number).equals(seen)).toBe(true);
    }
  });

  test.each(['../a', 'a/../../b', '/a', 'a//b', ''])('refuses the key %j', async (key) => {
    const store = await open();
    await expect(store.put(key, bytes('x'))).rejects.toThrow(/not a valid object key/);
    await expect(store.get(key)).rejects.toThrow(/not a valid object key/);
  });
}
