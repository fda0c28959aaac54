import { createAPI, produceV7, type Reader, Writer } from './client.ts';

// Fetch and Produce with their record batches as bytes. The library's own make an object of every record.

export interface FetchRequest {
  topic: string;
  isolation: number;
  maxWaitMs: number;
  maxBytes: number;
  partitions: { partition: number; offset: number; maxBytes: number }[];
}

export interface Fetched {
  partition: number;
  errorCode: number;
  highWatermark: number;
  lastStableOffset: number;
  aborted: { producerId: bigint; firstOffset: number }[];
  /** The last batch may be cut short. */
  records: Buffer;
}

const FETCH = { key: 1, version: 11 };
const PRODUCE = { key: 0, version: 7 };
const NONE = -1;
const ALL_REPLICAS = -1;
const PRODUCE_TIMEOUT_MS = 25_000;

function appendList<Item>(writer: Writer, items: Item[], append: (writer: Writer, item: Item) => void): Writer {
  return writer.appendArray(items, append, false, false);
}

function readList<Item>(reader: Reader, read: (reader: Reader) => Item): Item[] {
  return reader.readArray(read, false, false);
}

function fetchRequest({ topic, isolation, maxWaitMs, maxBytes, partitions }: FetchRequest): Writer {
  const [replica, minBytes, session, sessionEpoch] = [NONE, 1, 0, NONE];
  const writer = Writer.create()
    .appendInt32(replica)
    .appendInt32(maxWaitMs)
    .appendInt32(minBytes)
    .appendInt32(maxBytes);
  writer.appendInt8(isolation).appendInt32(session).appendInt32(sessionEpoch).appendInt32(1).appendString(topic, false);
  appendList(writer, partitions, (item, { partition, offset, maxBytes }) => {
    const [leaderEpoch, logStart] = [NONE, BigInt(NONE)];
    item
      .appendInt32(partition)
      .appendInt32(leaderEpoch)
      .appendInt64(BigInt(offset))
      .appendInt64(logStart)
      .appendInt32(maxBytes);
  });
  const [forgottenTopics, rack] = [0, ''];
  return writer.appendInt32(forgottenTopics).appendString(rack, false);
}

function fetchResponse(_correlation: number, _key: number, _version: number, reader: Reader): Fetched[] {
  // The throttle time, and the error and id of a session, which is not used.
  reader.skip(4 + 2 + 4);
  return readList(reader, (topic) => {
    topic.readString(false);
    return readList(topic, (item) => {
      const [partition, errorCode] = [item.readInt32(), item.readInt16()];
      const [highWatermark, lastStableOffset, _logStart] = [item.readInt64(), item.readInt64(), item.readInt64()].map(
        Number,
      );
      const aborted = readList(item, (entry) => ({
        producerId: entry.readInt64(),
        firstOffset: Number(entry.readInt64()),
      }));
      const [_preferredReplica, records] = [item.readInt32(), item.readBytes(false)];
      return { partition, errorCode, highWatermark, lastStableOffset, aborted, records };
    });
  }).flat();
}

function produceRequest(transactionalId: string, topic: string, batches: [partition: number, batch: Buffer][]): Writer {
  const writer = Writer.create()
    .appendString(transactionalId, false)
    .appendInt16(ALL_REPLICAS)
    .appendInt32(PRODUCE_TIMEOUT_MS);
  writer.appendInt32(1).appendString(topic, false);
  return appendList(writer, batches, (item, [partition, batch]) =>
    item.appendInt32(partition).appendBytes(batch, false),
  );
}

export const fetchApi = createAPI<[FetchRequest], Fetched[]>(
  FETCH.key,
  FETCH.version,
  fetchRequest,
  fetchResponse,
  false,
  false,
);

export const produceApi = createAPI<Parameters<typeof produceRequest>, produceV7.ProduceResponse>(
  PRODUCE.key,
  PRODUCE.version,
  produceRequest,
  produceV7.parseResponse,
  false,
  false,
);
