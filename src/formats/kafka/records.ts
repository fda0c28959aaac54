import { WeirError } from '../../errors.ts';
import { doubled, Messages } from '../messages.ts';

/** Where the fields of a record batch's header lie, in version 2 of Kafka's format. All are big-endian. */
export const BATCH = {
  baseOffset: 0,
  /** Of all that follows this field. */
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  /** Of all that follows this field. */
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  firstSequence: 53,
  count: 57,
  records: 61,
} as const;

// The bits of `attributes`.
export const COMPRESSION_BITS = 0x07;
export const LOG_APPEND_TIME = 0x08;
export const TRANSACTIONAL = 0x10;
export const CONTROL = 0x20;

/** The start of a key or value that is null. */
export const ABSENT = -1;

const FETCH_BYTES = 32 << 10;
const CACHE_LINE_BYTES = 64;

/** Offsets and times stay far below 2^53. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

export function batchEnd(bytes: Buffer, start: number): number {
  return start + BATCH.leaderEpoch + bytes.readInt32BE(start + BATCH.length);
}

/** The records of uncompressed batches, as places in their buffer. The messages are the values. */
export class RecordIndex extends Messages {
  offsets = new Float64Array(1024);
  times = new Float64Array(1024);
  keyStarts = new Int32Array(1024);
  keyEnds = new Int32Array(1024);
  private bytes: Buffer = Buffer.alloc(0);
  private at = 0;
  private fetchedTo = 0;
  /** Kept only so that the compiler keeps the loads that make it. */
  fetched = 0;

  /** Lists the records with offsets from `from` up to but not including `to`. */
  read(bytes: Buffer, from: number, to: number): void {
    this.bytes = bytes;
    this.count = this.fetchedTo = 0;
    for (let start = 0; start < bytes.length; ) {
      const end = start + BATCH.records <= bytes.length ? batchEnd(bytes, start) : 0;
      if (end < start + BATCH.records || end > bytes.length) throw damaged(from);
      this.readBatch(start, end, from, to);
      start = end;
    }
  }

  /** Moves a record to an earlier place in the list. */
  move(index: number, to: number): void {
    for (const array of [this.starts, this.ends, this.offsets, this.times, this.keyStarts, this.keyEnds])
      array[to] = array[index];
  }

  private readBatch(start: number, end: number, from: number, to: number): void {
    const { bytes } = this;
    const baseOffset = readInt64(bytes, start + BATCH.baseOffset);
    const appendTime = (bytes[start + BATCH.attributes + 1] & LOG_APPEND_TIME) !== 0;
    const baseTime = readInt64(bytes, start + (appendTime ? BATCH.maxTimestamp : BATCH.firstTimestamp));
    this.at = start + BATCH.records;
    while (this.at < end) {
      if (this.at >= this.fetchedTo) this.fetchAhead();
      const recordEnd = this.varint() + this.at;
      // A record's first byte holds attributes, of which none is defined.
      this.at++;
      const timeDelta = this.varint();
      const offset = baseOffset + this.varint();
      const keyLength = this.varint();
      const keyStart = this.at;
      this.at += Math.max(keyLength, 0);
      const valueLength = this.varint();
      const valueEnd = this.at + Math.max(valueLength, 0);
      // Written so that NaN, from a read past the end, fails too.
      if (!(valueEnd <= recordEnd && recordEnd <= end && offset >= baseOffset)) throw damaged(baseOffset);
      if (offset >= to) return;
      if (offset >= from) {
        const index = this.count;
        if (index === this.offsets.length) this.grow();
        this.offsets[index] = offset;
        this.times[index] = appendTime ? baseTime : baseTime + timeDelta;
        this.keyStarts[index] = keyLength >= 0 ? keyStart : ABSENT;
        this.keyEnds[index] = keyStart + keyLength;
        this.add(valueLength >= 0 ? this.at : ABSENT, valueEnd);
      }
      this.at = recordEnd;
    }
  }

  /** Each record says where the next is, so each would wait for memory alone. These loads wait together. */
  private fetchAhead(): void {
    const { bytes } = this;
    const end = Math.min(bytes.length, this.at + FETCH_BYTES);
    let fetched = 0;
    for (let at = this.at; at < end; at += CACHE_LINE_BYTES) fetched |= bytes[at];
    this.fetched = fetched;
    this.fetchedTo = end;
  }

  private varint(): number {
    const { bytes } = this;
    let value = bytes[this.at++];
    if (value < 0x80) return (value >> 1) ^ -(value & 1);
    const second = bytes[this.at++];
    value = (value & 0x7f) | ((second & 0x7f) << 7);
    return second < 0x80 ? (value >> 1) ^ -(value & 1) : this.longVarint(value);
  }

  private longVarint(low: number): number {
    let value = low;
    for (let weight = 2 ** 14; weight <= 2 ** 63; weight *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return (low & 1) === 0 ? value / 2 : -(value + 1) / 2;
    }
    return Number.NaN;
  }

  private grow(): void {
    this.offsets = doubled(this.offsets);
    this.times = doubled(this.times);
    this.keyStarts = doubled(this.keyStarts);
    this.keyEnds = doubled(this.keyEnds);
  }
}

function damaged(offset: number): WeirError {
  return new WeirError('needs-person', `the Kafka record batch at offset ${offset} is malformed`);
}
