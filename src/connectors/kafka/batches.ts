import { gunzipSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { messageOf, WeirError } from '../../errors.ts';
import { compress } from '../../formats/compression.ts';
import {
  BATCH,
  batchEnd,
  COMPRESSION_BITS,
  CONTROL,
  RecordIndex,
  readInt64,
  TRANSACTIONAL,
} from '../../formats/kafka/records.ts';
import { MAX_BLOCK_BYTES } from '../../formats/limits.ts';
import { zstdDecompress } from '../../formats/zstd.ts';
import { compressionsAlgorithms } from './client.ts';
import type { Fetched } from './requests.ts';

/** By the number that a batch's attributes give them. */
const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type Codec = (typeof CODECS)[number];

export interface RawBatch {
  bytes: Buffer;
  firstOffset: number;
  /** The offset after its last. Compaction may have left fewer records than that. */
  nextOffset: number;
  attributes: number;
}

/** The whole batches of a fetch, checked against their checksums. */
export function splitBatches(records: Buffer): RawBatch[] {
  const batches: RawBatch[] = [];
  for (let start = 0; start + BATCH.crc <= records.length; ) {
    const firstOffset = readInt64(records, start);
    const end = batchEnd(records, start);
    if (records[start + BATCH.magic] !== 2) {
      throw new WeirError(
        'needs-person',
        `the records at offset ${firstOffset} are in a format from before Kafka 0.11`,
      );
    }
    if (end > records.length) break;
    const bytes = records.subarray(start, Math.max(start, end));
    if (bytes.length < BATCH.records || crc32c(bytes.subarray(BATCH.attributes)) !== bytes.readUInt32BE(BATCH.crc)) {
      throw new WeirError('retry', `the record batch at offset ${firstOffset} fails its checksum`);
    }
    const nextOffset = firstOffset + bytes.readInt32BE(BATCH.lastOffsetDelta) + 1;
    batches.push({ bytes, firstOffset, nextOffset, attributes: bytes.readInt16BE(BATCH.attributes) });
    start = end;
  }
  return batches;
}

export function producerOf({ bytes }: RawBatch): bigint {
  return bytes.readBigInt64BE(BATCH.producerId);
}

const controlRecords = new RecordIndex();

/** How a control batch ends its producer's transaction. */
export function outcomeOf({ bytes }: RawBatch): 'abort' | 'commit' | undefined {
  controlRecords.read(bytes, 0, Number.POSITIVE_INFINITY);
  const { count, keyStarts, keyEnds } = controlRecords;
  // The key is a version and a type, of two bytes each.
  return count > 0 && keyStarts[0] >= 0 && keyEnds[0] - keyStarts[0] >= 4
    ? (['abort', 'commit'] as const)[bytes[keyStarts[0] + 3]]
    : undefined;
}

/** Without control batches and those of aborted transactions. */
export function committedBatches(batches: RawBatch[], aborted: Fetched['aborted']): RawBatch[] {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  return batches.filter((batch) => {
    if ((batch.attributes & (TRANSACTIONAL | CONTROL)) === 0) return true;
    for (let next = upcoming.at(-1); next && next.firstOffset < batch.nextOffset; next = upcoming.at(-1)) {
      aborting.add(next.producerId);
      upcoming.pop();
    }
    if ((batch.attributes & CONTROL) === 0) return !aborting.has(producerOf(batch));
    if (outcomeOf(batch) === 'abort') aborting.delete(producerOf(batch));
    return false;
  });
}

export function decompressed(batch: RawBatch): RawBatch {
  const codec = CODECS[batch.attributes & COMPRESSION_BITS];
  if (codec === 'none') return batch;
  try {
    const records = expand(codec, batch.bytes.subarray(BATCH.records));
    const attributes = batch.attributes & ~COMPRESSION_BITS;
    return { ...batch, attributes, bytes: withRecords(batch.bytes, records, attributes) };
  } catch (error) {
    throw new WeirError(
      'needs-person',
      `the record batch at offset ${batch.firstOffset} does not decompress: ${messageOf(error)}`,
    );
  }
}

function expand(codec: Codec | undefined, bytes: Buffer): Uint8Array {
  if (codec === undefined) throw new Error('its compression is unknown');
  if (codec === 'gzip') return gunzipSync(bytes, { maxOutputLength: MAX_BLOCK_BYTES });
  return codec === 'zstd'
    ? zstdDecompress(bytes, MAX_BLOCK_BYTES)
    : compressionsAlgorithms[codec].decompressSync(bytes);
}

function withRecords(batch: Buffer, records: Uint8Array, attributes: number): Buffer {
  const bytes = Buffer.concat([batch.subarray(0, BATCH.records), records]);
  bytes.writeInt32BE(bytes.length - BATCH.leaderEpoch, BATCH.length);
  bytes.writeInt16BE(attributes, BATCH.attributes);
  return bytes;
}

export interface Producer {
  producerId: bigint;
  producerEpoch: number;
}

/** Makes a built batch ready to send as part of a transaction. */
export async function sealBatch(
  batch: Buffer,
  codec: Codec,
  producer: Producer,
  firstSequence: number,
): Promise<Buffer> {
  const plain = batch.subarray(BATCH.records);
  const records =
    codec === 'gzip' || codec === 'zstd'
      ? await compress(codec, plain)
      : compressionsAlgorithms[codec].compressSync(plain);
  const bytes = withRecords(batch, records, TRANSACTIONAL | CODECS.indexOf(codec));
  bytes.writeBigInt64BE(producer.producerId, BATCH.producerId);
  bytes.writeInt16BE(producer.producerEpoch, BATCH.producerEpoch);
  bytes.writeInt32BE(firstSequence, BATCH.firstSequence);
  bytes.writeUInt32BE(crc32c(bytes.subarray(BATCH.attributes)), BATCH.crc);
  return bytes;
}
