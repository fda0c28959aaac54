import { randomBytes } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../src/clock.ts';
import { WeirError } from '../../src/errors.ts';
import { RemoteStore, serveStore } from '../../src/protocol/remote-store.ts';
import { tlsNetwork } from '../../src/protocol/tls-network.ts';

async function serve(store, clock = systemClock) {
  const network = tlsNetwork({ identity: 'job', token: 'token' }, '127.0.0.1');
  const served = [];
  const listener = await network.listen((connection) => {
    served.push(connection);
    serveStore(connection, store);
  });
  const connect = () => network.connect(listener.address);
  const remote = new RemoteStore(connect, clock);
  onTestFinished(() => {
    remote.close();
    listener.close();
  });
  return { remote, served, connect };
}

test('large, empty and many objects cross whole', async () => {
  const objects = new Map();
  const { remote } = await serve({
    put: async (key, data) => void objects.set(key, data),
    get: async (key) => objects.get(key),
  });
  const sizes = [0, 4 * 2 ** 20, 9 * 2 ** 20 + 1, ...Array.from({ length: 200 }, (_, index) => index + 1)];
  const sent = sizes.map((size) => randomBytes(size));
  await Promise.all(sent.map((data, index) => remote.put(`a/${index}`, data)));
  const read = await Promise.all(sent.map((_, index) => remote.get(`a/${index}`)));
  expect(read.filter((data, index) => !sent[index].equals(data))).toEqual([]);
  expect(await remote.get('missing')).toBeUndefined();
});

test("an error keeps the store's message and remedy", async () => {
  const { remote } = await serve({ put: () => Promise.reject(new WeirError('needs-person', 'the disk is full')) });
  await expect(remote.put('a', new Uint8Array(1))).rejects.toMatchObject({
    remedy: 'needs-person',
    message: 'the disk is full',
  });
});

test.each(['../b', 'a/../../b', '/a', 'a//b', './', 7])('the server refuses the key %j', async (key) => {
  const list = vi.fn();
  const connection = await (await serve({ list })).connect();
  connection.send({ type: 'call', id: 1, method: 'list', key });
  const reply = await new Promise((resolve) => connection.onMessage(resolve));
  connection.close();
  expect(reply.message).toMatch(/not a valid object key/);
  expect(list).not.toHaveBeenCalled();
});

test.each(['close', 'timeout'])('a %s fails the calls in flight, and the next call connects again', async (fault) => {
  const timers = new Set<() => void>();
  const clock = { now: () => 0, after: (_, callback) => timers.add(callback) && (() => timers.delete(callback)) };
  const head = vi.fn(() => new Promise(() => {}));
  const { remote, served } = await serve({ head, list: async () => [] }, clock);
  const stuck = remote.head('a');
  await expect.poll(() => head.mock.calls.length).toBe(1);
  if (fault === 'close') served[0].close();
  else for (const fire of [...timers]) fire();
  await expect(stuck).rejects.toMatchObject({ remedy: 'retry' });
  expect(await remote.list('')).toEqual([]);
  expect([served.length, timers.size]).toEqual([2, 0]);
});
