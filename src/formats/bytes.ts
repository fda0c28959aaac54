import { copyBytes } from '../copy.ts';
import type { Extent } from '../engine/codec.ts';

export const TAB = 0x09;
export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_BRACKET = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_BRACKET = 0x5d;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;

export function isWhitespace(byte: number): boolean {
  return byte === SPACE || byte === LINE_FEED || byte === CARRIAGE_RETURN || byte === TAB;
}

export function extentOf(bytes: Uint8Array): Extent {
  return {
    length: bytes.length,
    read: (into, start) => copyBytes(bytes.subarray(start, start + into.length), into, 0),
    close() {},
  };
}

/** The same bytes, not a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function countLines(bytes: Buffer, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) if (bytes[at] === LINE_FEED) count++;
  return count;
}

/** A reusable buffer that grows as it is appended to. */
export class ByteSink {
  bytes = Buffer.allocUnsafe(1024);
  length = 0;

  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.length + count));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  append(source: Uint8Array, start = 0, end = source.length): void {
    this.reserve(end - start);
    // A plain view is much cheaper to make than a Buffer's subarray.
    if (end - start > 32)
      this.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), this.length);
    else for (let at = start, to = this.length; at < end; ) this.bytes[to++] = source[at++];
    this.length += end - start;
  }

  appendByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  appendText(text: string): void {
    this.reserve(3 * text.length);
    this.length += this.bytes.write(text, this.length);
  }

  appendInt32(value: number): void {
    this.reserve(4);
    for (let shift = 24; shift >= 0; shift -= 8) this.bytes[this.length++] = value >> shift;
  }

  /** A signed integer as Kafka and Avro write it: zigzag, then seven bits to a byte. */
  appendVarint(value: number | bigint): void {
    this.reserve(10);
    const { bytes } = this;
    if (typeof value === 'number' && (value | 0) === value) {
      let rest = ((value << 1) ^ (value >> 31)) >>> 0;
      for (; rest > 0x7f; rest >>>= 7) bytes[this.length++] = rest | 0x80;
      bytes[this.length++] = rest;
      return;
    }
    let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    for (; rest > 0x7fn; rest >>= 7n) bytes[this.length++] = Number(rest & 0x7fn) | 0x80;
    bytes[this.length++] = Number(rest);
  }

  /** What was appended, valid until the next append. The sink is empty afterwards. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }
}
