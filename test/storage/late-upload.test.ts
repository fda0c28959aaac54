import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { EncryptedStore } from '../../src/storage/checkpoints/encrypted-store.ts';
import { JobKeys } from '../../src/storage/encryption/job-keys.ts';
import { KEY_BYTES, newKeyring } from '../../src/storage/encryption/keyring.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';

test('an encrypted upload that lands again in the middle of a ranged read is no damage', async () => {
  const secret = randomBytes(KEY_BYTES).toString('base64');
  const plain = new MemoryStore();
  const store = new EncryptedStore(plain, JobKeys.of(newKeyring(secret, secret, 0)));
  const [key, data] = ['checkpoints/000001/attempt-2/worker-0/state-0.bin', Buffer.from('0123456789')];
  await store.put(key, data);
  const get = plain.get.bind(plain);
  vi.spyOn(plain, 'get').mockImplementationOnce(async (...request) => {
    const header = await get(...request);
    await store.put(key, data);
    return header;
  });
  expect(Buffer.from(await store.get(key, { start: 3, length: 4 })).toString()).toBe('3456');
});
