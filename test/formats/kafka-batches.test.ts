import { crc32c } from '@node-rs/crc32';
import { createRecordsBatch, Reader, readRecordsBatch } from '@platformatic/kafka';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { committedBatches, decompressed, sealBatch, splitBatches } from '../../src/connectors/kafka/batches.ts';
import { WeirError } from '../../src/errors.ts';
import { loadDecoder } from '../../src/formats/index.ts';
import { BatchBuilder } from '../../src/formats/kafka/batch-builder.ts';
import { ABSENT, BATCH } from '../../src/formats/kafka/records.ts';
import { fuzzRuns, mutated } from '../support/fuzz.ts';
import { decodeInto, newResult, sourcePlan } from '../support/io.ts';

const kafka = { brokers: ['127.0.0.1:9'], topic: 't' };
const types = { k: { type: 'string', metadata: 'key' }, t: { type: 'timestamp', metadata: 'timestamp' }, s: 'string' };
const decoder = await loadDecoder(sourcePlan(types, { kafka }));

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.nat(9000).map((length) => 'x'.repeat(length)),
);
// The library writes larger differences in time wrongly. The tests against the Java client have them.
const rows = fc.array(fc.tuple(fc.option(text), fc.nat(2 ** 30), text), { minLength: 1, maxLength: 6 });
const encoded = (values, compression) => {
  const headers = new Map([[Buffer.from('h'), Buffer.from('1')]]);
  const messages = values.map(([k, t, s]) => ({
    key: k === null ? undefined : Buffer.from(k),
    timestamp: BigInt(t),
    value: Buffer.from(JSON.stringify({ s })),
    headers,
  }));
  return createRecordsBatch(messages, { compression }).buffer;
};
const codec = fc.constantFrom('none', 'none', 'gzip', 'snappy', 'lz4');

function decode(records, using = decoder) {
  const bytes = Buffer.concat(committedBatches(splitBatches(records), []).map((batch) => decompressed(batch).bytes));
  return decodeInto(newResult(), using, { bytes, context: { partition: 0, from: 0, to: 1e9 } });
}

test("the client library's batches are read, and one that is cut short is left for the next fetch", () => {
  const property = fc.property(rows, codec, fc.nat(), (values, compression, cut) => {
    const batch = encoded(values, compression);
    expect(decode(Buffer.concat([batch, batch.subarray(0, cut % batch.length)])).rows).toEqual(values);
  });
  fc.assert(property, fuzzRuns(200));
});

test('the client library reads the batches that are built here', async () => {
  const builder = new BatchBuilder();
  const property = fc.asyncProperty(rows, codec, async (values, compression) => {
    for (const [index, [k, t, s]] of values.entries()) {
      const [key, value] = [Buffer.from(k ?? ''), Buffer.from(s)];
      builder.add(index, t, key, k === null ? ABSENT : 0, key.length, value, 0, value.length);
    }
    const sealed = await sealBatch(builder.take(0, 0), compression, { producerId: 1n, producerEpoch: 0 }, 0);
    const { records } = readRecordsBatch(Reader.from(sealed));
    expect(
      records.map(({ key, timestampDelta, value }) => [key && String(key), Number(timestampDelta), String(value)]),
    ).toEqual(values);
  });
  await fc.assert(property, fuzzRuns(200));
});

// The library's Snappy and LZ4 trap on bad data, and stop working after many traps in one process. A job stops at the
// first, but a longer fuzz run must not reach that number.
test.each([
  [['none', 'none', 'gzip'], fuzzRuns(1000)],
  [['snappy', 'lz4'], { ...fuzzRuns(1), numRuns: 500 }],
])('a damaged batch in %j gives rows, bad rows or a plain error, even with a checksum that fits', (codecs, runs) => {
  const batches = fc.tuple(rows, fc.constantFrom(...codecs)).map(([values, compression]) =>
    encoded(
      values.map(([k, t, s]) => [k?.slice(0, 9) ?? null, t, s.slice(0, 9)]),
      compression,
    ),
  );
  const property = fc.property(mutated(batches), (bytes) => {
    if (bytes.length >= BATCH.records) {
      bytes.writeInt32BE(bytes.length - BATCH.leaderEpoch, BATCH.length);
      bytes.writeUInt32BE(crc32c(bytes.subarray(BATCH.attributes)), BATCH.crc);
    }
    try {
      decode(bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(WeirError);
    }
  });
  fc.assert(property, runs);
});

test.each([
  [
    'csv',
    ['a,1\n', 'a,1\nb,2', '"b\n",2'],
    [
      ['a', 1],
      ['b\n', 2],
    ],
    [1],
  ],
  [
    'debezium',
    ['{"op":"u","before":{"s":"a"},"after":{"n":2}}', '{"op":"x"}', undefined],
    [
      ['a', null],
      [null, 2],
    ],
    [1],
  ],
])('values in %s', async (format, values, expected, bad) => {
  const batch = createRecordsBatch(values.map((value) => ({ value: value && Buffer.from(value) }))).buffer;
  const result = decode(batch, await loadDecoder(sourcePlan({ s: 'string', n: 'int' }, { kafka, format })));
  expect([result.rows, result.bad.map(({ offset }) => offset)]).toEqual([expected, bad]);
});
