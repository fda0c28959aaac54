import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { Incoming } from '../../src/worker/channel.ts';
import { Ring } from '../../src/worker/ring.ts';

test('the capacity must be a power of two', () => {
  expect(() => Ring.allocate(1000)).toThrow('power of two');
});

test('records show only once published, and a full ring refuses more until some are popped', () => {
  const ring = Ring.allocate(64);
  const tags = [];
  const take = (_start, _length, tag) => tags.push(tag) < 3;
  expect([1, 2, 3, 4, 5].map((tag) => ring.reserve(8, tag))).toEqual([8, 24, 40, 56, -1]);
  expect(ring.pop(take)).toBe(0);
  ring.publish();
  expect(ring.fill).toBe(1);
  expect(ring.pop(take)).toBe(3);
  expect(ring.reserve(24, 6)).toBe(8);
  expect(tags).toEqual([1, 2, 3]);
});

test('the counters may wrap', () => {
  const shared = Ring.allocate(256).shared;
  new Int32Array(shared, 0, 32).fill(2 ** 31 - 64);
  const [producer, consumer] = [new Ring(shared), new Ring(shared)];
  for (let tag = 0; tag < 20; tag++) {
    expect(producer.reserve(40, tag)).toBeGreaterThan(0);
    producer.publish();
    expect(consumer.pop((_, length, seen) => seen === tag && length === 40)).toBe(1);
  }
});

test('messages of any length cross between two threads whole and in order', async () => {
  const count = 20_000;
  const producer = `
    import { workerData } from 'node:worker_threads';
    import { Outgoing } from './src/worker/channel.ts';
    import { Ring } from './src/worker/ring.ts';
    const ring = new Ring(workerData);
    for (let index = 0; index < ${count}; index++) {
      const message = new Outgoing({ index }, Buffer.alloc((index * 37) % 5000, index));
      while (!message.writeTo(ring)) { ring.publish(); ring.waitForRoom(); }
      if (index % 7 === 0 || index === ${count - 1}) ring.publish();
    }`;
  const { outputFiles } = buildSync({
    stdin: { contents: producer, resolveDir: '.' },
    bundle: true,
    platform: 'node',
    write: false,
  });
  const ring = Ring.allocate(4096);
  const exited = once(new Worker(outputFiles[0].text, { eval: true, workerData: ring.shared }), 'exit');
  let received = 0;
  let wrong = 0;
  const incoming = new Incoming(ring, ({ index }, payload) => {
    if (index !== received++ || !Buffer.alloc((index * 37) % 5000, index).equals(payload)) wrong++;
    return true;
  });
  while (received < count) if (!incoming.read()) await ring.whenRecords();
  expect(wrong).toBe(0);
  expect(await exited).toEqual([0]);
});
