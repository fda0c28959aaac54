import { expect, test } from 'vitest';
import { QuotaStore } from '../../src/operator/quota-store.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';

test('counts what was there and what is being written, and frees what is deleted or overwritten', async () => {
  const [inner, data] = [new MemoryStore(), new Uint8Array(100_000)];
  await inner.put('old', data);
  const store = new QuotaStore(inner, 350_000);
  const results = await Promise.allSettled(['a', 'b', 'c'].map((key) => store.create(key, data)));
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected']);
  await expect(store.put('c', data)).rejects.toThrow(/servedStore.maxJobMiB/);
  await store.delete('old');
  for (let times = 0; times < 10; times++) await store.put('a', data);
  expect(await store.create('c', data)).toBe(true);
});
