import { expect, test } from 'vitest';
import { HeldResponses } from '../../src/connectors/kafka/held-responses.ts';
import { ResponseReader, recycleResponse } from '../../src/connectors/kafka/responses.ts';
import { seeded } from '../support/random.ts';

function response(length, fill) {
  const bytes = Buffer.alloc(4 + length, `${fill},`);
  bytes.writeUInt32BE(length);
  return bytes;
}

function read(stream, nextCount = () => Infinity) {
  const pieces = [];
  const reader = new ResponseReader((bytes) => pieces.push(bytes));
  for (let at = 0; at < stream.length; ) {
    const count = stream.copy(reader.room(), 0, at, Math.min(stream.length, at + nextCount()));
    at += count;
    reader.filled(count);
  }
  return pieces;
}

test('however the bytes arrive, all are passed on in order, and each large response in one piece', () => {
  for (let seed = 1; seed <= 100; seed++) {
    const random = seeded(seed);
    const responses = Array.from({ length: 8 }, (_, index) =>
      response(random.pick([0, 1, 9, 65_529, 65_532, 65_533, 300_000]), index),
    );
    const pieces = read(Buffer.concat(responses), () => random.pick([1, 2, 3, 5, 4000, 65_536, Infinity]));
    expect(Buffer.concat(pieces).equals(Buffer.concat(responses))).toBe(true);
    const large = (all) => all.map(({ length }) => length).filter((length) => length > 65_536);
    expect(large(pieces)).toEqual(large(responses));
  }
});

test('a TLS alert, which looks like a huge length, is passed on at once', () => {
  const alert = Buffer.from('15030300020250', 'hex');
  expect(read(alert)).toEqual([alert]);
});

test('memory is reused only after it was given back, and only once', () => {
  const next = () => read(response(2_000_000, 1))[0].buffer;
  const first = next();
  expect(next() === first).toBe(false);
  recycleResponse(first);
  recycleResponse(first);
  expect([next() === first, next() === first]).toEqual([true, false]);
});

test('a response is released when its batches are read, and paused partitions do not each hold a whole one', () => {
  const held = new HeldResponses();
  const unread = [];
  let heldCount = 0;
  for (let partition = 0; partition < 20; partition++) {
    const records = Buffer.alloc(8 << 20, partition);
    held.add(records);
    unread.push({ bytes: records.subarray(100, 200) });
    const released = held.release(unread);
    for (const buffer of released) new Uint8Array(buffer).fill(255);
    heldCount += 1 - released.length;
    expect(heldCount).toBeLessThanOrEqual(3);
  }
  expect(unread.map(({ bytes }) => bytes)).toEqual(unread.map((_, partition) => Buffer.alloc(100, partition)));

  const records = Buffer.alloc(8 << 20);
  held.add(records);
  expect(held.release([{ bytes: records.subarray(0, 100) }])).toHaveLength(0);
  expect(held.release([]).map((buffer) => buffer === records.buffer)).toEqual([true]);
});
