import { randomBytes } from 'node:crypto';
import { statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { EncryptedStore } from '../../src/storage/checkpoints/encrypted-store.ts';
import { DamagedError, UnknownVersionError } from '../../src/storage/checkpoints/faults.ts';
import { HEADER_BYTES, SEALED_SEGMENT_BYTES, SEGMENT_BYTES } from '../../src/storage/encryption/cipher.ts';
import { JobKeys } from '../../src/storage/encryption/job-keys.ts';
import { KeyFile } from '../../src/storage/encryption/key-file.ts';
import { newKeyring, withExpired, withNewEpoch } from '../../src/storage/encryption/keyring.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';
import { storeUnder } from '../../src/storage/prefixed-store.ts';
import { folderWith } from '../support/io.ts';
import { testStoreContract } from '../support/store-contract.ts';

const KEY = 'checkpoints/a';
const newKey = () => randomBytes(32).toString('base64');

async function storeWith(content) {
  const [plain, keyring] = [new MemoryStore(), newKeyring(newKey(), newKey(), 0)];
  const keys = JobKeys.of(keyring);
  const store = new EncryptedStore(plain, keys);
  if (content) await store.put(KEY, content);
  return { plain, keyring, keys, store, sealed: await plain.get(KEY) };
}

describe('as a store', () => testStoreContract(async () => storeUnder((await storeWith()).store, 'checkpoints')));

test.each([1, SEGMENT_BYTES - 1, SEGMENT_BYTES, SEGMENT_BYTES + 1, 2 * SEGMENT_BYTES])(
  'any range of %i bytes reads back',
  async (size) => {
    const content = randomBytes(size);
    const { store } = await storeWith(content);
    expect((await store.head(KEY)).size).toBe(size);
    const edges = [0, 1, SEGMENT_BYTES - 1, SEGMENT_BYTES, size, 3 * SEGMENT_BYTES];
    for (const [start, length] of edges.flatMap((start) => edges.map((length) => [start, length]))) {
      expect(content.subarray(start, start + length).equals(await store.get(KEY, { start, length }))).toBe(true);
    }
  },
);

test('every changed byte and every cut is damage', async () => {
  const { plain, store, sealed } = await storeWith(randomBytes(40));
  for (let position = 0; position < sealed.length; position++) {
    for (const spoiled of [sealed.with(position, sealed[position] ^ 1), sealed.subarray(0, position)]) {
      await plain.put(KEY, spoiled);
      await expect(store.get(KEY)).rejects.toThrow(DamagedError);
      await expect(store.get(KEY, { start: 0, length: 1 })).rejects.toThrow(DamagedError);
    }
  }
});

test('an object cannot be moved, reordered, shortened or replaced by plain text', async () => {
  const { plain, store, sealed } = await storeWith(randomBytes(2 * SEGMENT_BYTES));
  await plain.put('checkpoints/b', sealed);
  await expect(store.get('checkpoints/b')).rejects.toThrow(/fails authentication/);
  const header = Buffer.from(sealed.subarray(0, HEADER_BYTES));
  const [first, second] = [
    sealed.subarray(HEADER_BYTES, -SEALED_SEGMENT_BYTES),
    sealed.subarray(-SEALED_SEGMENT_BYTES),
  ];
  const shorter = Buffer.from(header);
  shorter.writeUIntLE(SEGMENT_BYTES, 16, 6);
  shorter.writeUInt32LE(crc32(shorter.subarray(8)), 4);
  for (const parts of [[header, second, first], [shorter, first], [randomBytes(100)]]) {
    await plain.put(KEY, Buffer.concat(parts));
    await expect(store.get(KEY)).rejects.toThrow(DamagedError);
  }
});

test('a later version is not damage', async () => {
  const { plain, store, sealed } = await storeWith(randomBytes(40));
  const later = Buffer.from(sealed);
  later.writeUInt32LE(2, 8);
  later.writeUInt32LE(crc32(later.subarray(8, HEADER_BYTES)), 4);
  await plain.put(KEY, later);
  await expect(store.get(KEY)).rejects.toThrow(UnknownVersionError);
});

test('an expired key is overwritten in memory, and reads nothing', async () => {
  const { store, keys, keyring } = await storeWith(randomBytes(40));
  const held = keys.get(1, KEY);
  keys.update(withExpired(withNewEpoch(keyring, newKey(), 0), [1]));
  expect(held.every((byte) => byte === 0)).toBe(true);
  await expect(store.get(KEY)).rejects.toThrow(/epoch 1, which has expired/);
});

test("a key file is its owner's alone, and one of racing writers wins", async () => {
  const path = join(folderWith(), 'keys/job.json');
  const file = new KeyFile(path);
  const won = await Promise.all(['a', 'b', 'c'].map((text) => file.write(text, undefined)));
  expect([won.filter(Boolean).length, statSync(path).mode & 0o777]).toEqual([1, 0o600]);
  const { version } = await file.read();
  writeFileSync(`${path}.next`, 'left by a crash');
  utimesSync(`${path}.next`, 0, 0);
  const writes = [await file.write('d', version), await file.write('d', version), await file.write('e', version)];
  expect([writes, (await file.read()).text]).toEqual([[false, true, false], 'd']);
});
