import { randomBytes, randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openStore } from '../../src/storage/open-store.ts';
import { startProxy } from '../support/faulty-proxy.ts';
import { startAzure, startGcs, startS3 } from '../support/object-servers.ts';
import { testStoreContract } from '../support/store-contract.ts';

const DATA = randomBytes(50_000);

describe.each([
  ['S3', startS3],
  ['GCS', startGcs],
  ['Azure', startAzure],
])('%s', (cloud, startServer) => {
  const server = {};
  beforeAll(async () => void Object.assign(server, await startServer()));
  afterAll(() => server.stop?.());

  const open = (secret, limits) =>
    openStore(`${server.url}/${randomUUID()}`, { secret, limits: { pageSize: 3, firstDelayMs: 5, ...limits } });

  /** Each request meets the next of `faults`. */
  async function openFaulty(limits) {
    const proxy = await startProxy(server.port);
    onTestFinished(proxy.close);
    const faults = [];
    proxy.fault = () => faults.shift();
    return { store: await open(server.secretFor(proxy.port), limits), faults };
  }

  testStoreContract(() => open(server.secret));

  test('a create whose reply is lost knows whether it won', async () => {
    const { store, faults } = await openFaulty();
    faults.push('lose-reply');
    expect(await store.create('a', DATA)).toBe(true);
    faults.push('lose-reply');
    expect(await store.create('a', DATA)).toBe(false);
    expect(faults).toEqual([]);
  });

  test.each(['reset', 'stall', { status: 503, code: 'SlowDown' }, { status: 409, code: 'ConditionalRequestConflict' }])(
    'rides out %j',
    async (fault) => {
      const { store, faults } = await openFaulty({ timeoutMs: fault === 'stall' ? 700 : 20_000 });
      const faulty = (call) => faults.push(fault) && call();
      expect(await faulty(() => store.create('a', DATA))).toBe(true);
      expect(DATA.equals(await faulty(() => store.get('a')))).toBe(true);
      expect(await faulty(() => store.list(''))).toEqual([{ key: 'a', size: DATA.length }]);
    },
  );

  test('a download that breaks off is never taken for the object', async () => {
    const { store, faults } = await openFaulty();
    await store.put('a', DATA);
    faults.push('cut-body');
    expect(DATA.equals(await store.get('a'))).toBe(true);
  });

  test('an outage is an error to retry, and never a missing object', async () => {
    const { store, faults } = await openFaulty();
    faults.push(...Array(100).fill('reset'));
    await expect(store.get('a')).rejects.toMatchObject({
      remedy: 'retry',
      message: expect.stringContaining(server.url),
    });
  });

  test('a missing bucket is named', async () => {
    const store = await openStore(`${server.url}-missing`, { secret: server.secret });
    await expect(store.list('')).rejects.toMatchObject({
      remedy: 'needs-person',
      message: expect.stringMatching(/bucket exists/),
    });
  });

  if (cloud === 'S3') {
    test('a wrong secret is named', async () => {
      const store = await open({ ...server.secret, AWS_SECRET_ACCESS_KEY: 'wrong' });
      await expect(store.get('a')).rejects.toMatchObject({
        remedy: 'needs-person',
        message: expect.stringMatching(/403.*credentials/),
      });
    });

    test('a multipart create whose last reply is lost knows that it won', async () => {
      const { store, faults } = await openFaulty();
      faults.push(undefined, undefined, undefined, 'lose-reply');
      expect(await store.create('a', Buffer.alloc(17 * 2 ** 20))).toBe(true);
    });
  }
});
