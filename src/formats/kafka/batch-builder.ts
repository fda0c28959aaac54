import { ByteSink } from '../bytes.ts';
import { ABSENT, BATCH } from './records.ts';

function varintLength(value: number): number {
  if (value >= -64 && value < 64) return 1;
  let length = 2;
  for (let limit = 8192; value >= limit || value < -limit; limit *= 128) length++;
  return length;
}

const NOTHING = new Uint8Array(0);

/** Builds one uncompressed record batch. Producer, checksum and compression are left to whoever sends it. */
export class BatchBuilder {
  count = 0;
  private readonly output = new ByteSink();
  private lastOffsetDelta = 0;

  get size(): number {
    return this.output.length;
  }

  /** The key is `keys[keyStart..keyEnd]`, and the value likewise, after the prefix. A start of ABSENT means null. */
  add(
    offsetDelta: number,
    timeDelta: number,
    keys: Uint8Array,
    keyStart: number,
    keyEnd: number,
    values: Uint8Array,
    valueStart: number,
    valueEnd: number,
    prefix: Uint8Array = NOTHING,
  ): void {
    const { output } = this;
    if (this.count++ === 0) {
      output.reserve(BATCH.records);
      output.length = BATCH.records;
    }
    this.lastOffsetDelta = offsetDelta;
    const keyLength = keyStart === ABSENT ? -1 : keyEnd - keyStart;
    const valueLength = valueStart === ABSENT ? -1 : prefix.length + valueEnd - valueStart;
    const numbers =
      varintLength(timeDelta) + varintLength(offsetDelta) + varintLength(keyLength) + varintLength(valueLength);
    // The two single bytes are the attributes and the number of headers.
    output.appendVarint(2 + numbers + Math.max(0, keyLength) + Math.max(0, valueLength));
    output.appendByte(0);
    output.appendVarint(timeDelta);
    output.appendVarint(offsetDelta);
    output.appendVarint(keyLength);
    if (keyLength > 0) output.append(keys, keyStart, keyEnd);
    output.appendVarint(valueLength);
    if (valueLength > 0) {
      if (prefix.length > 0) output.append(prefix);
      output.append(values, valueStart, valueEnd);
    }
    output.appendByte(0);
  }

  /** Valid until the next `add`. Empty if nothing was added. */
  take(baseOffset: number, timeMs: number): Buffer {
    const batch = this.output.take();
    if (this.count === 0) return batch;
    batch.fill(0, 0, BATCH.records);
    batch.writeBigInt64BE(BigInt(baseOffset), BATCH.baseOffset);
    batch.writeInt32BE(batch.length - BATCH.leaderEpoch, BATCH.length);
    batch.writeInt32BE(-1, BATCH.leaderEpoch);
    batch[BATCH.magic] = 2;
    batch.writeInt32BE(this.lastOffsetDelta, BATCH.lastOffsetDelta);
    batch.writeBigInt64BE(BigInt(timeMs), BATCH.firstTimestamp);
    batch.writeBigInt64BE(BigInt(timeMs), BATCH.maxTimestamp);
    batch.fill(0xff, BATCH.producerId, BATCH.count);
    batch.writeInt32BE(this.count, BATCH.count);
    this.count = 0;
    return batch;
  }
}
