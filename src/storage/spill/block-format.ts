// A block file, format version 1. Numbers are little-endian, and everything starts at a multiple of 4 KiB.
//   superblock  "WEIRBLK\n", CRC-32 of the rest, u32 version, u32 compacting, u32 length and u32 CRC of the index,
//               u48 the end of the records that the index covers
//   index       1 MiB: JSON [key, position, size] for each object
//   records     CRC-32 of the rest, u32 length of the key, i32 size (-1 for a tombstone), 4 zero bytes, data, key
import { crc32 } from 'node:zlib';

export const BLOCK_BYTES = 4096;
export const INDEX_AT = BLOCK_BYTES;
export const INDEX_BYTES = 1 << 20;
export const RECORDS_AT = INDEX_AT + INDEX_BYTES;
export const RECORD_HEAD_BYTES = 16;
export const TOMBSTONE = -1;
const MAGIC = 'WEIRBLK\n';
const VERSION = 1;

export interface Superblock {
  compacting: boolean;
  indexBytes: number;
  indexChecksum: number;
  indexedEnd: number;
}

export function encodeSuperblock({ compacting, indexBytes, indexChecksum, indexedEnd }: Superblock): Buffer {
  const block = Buffer.alloc(BLOCK_BYTES);
  block.write(MAGIC);
  for (const [field, value] of [VERSION, Number(compacting), indexBytes, indexChecksum].entries())
    block.writeUInt32LE(value, 12 + 4 * field);
  block.writeUIntLE(indexedEnd, 28, 6);
  block.writeUInt32LE(crc32(block.subarray(12)), 8);
  return block;
}

/** A string says why it cannot be used. */
export function decodeSuperblock(block: Buffer): Superblock | string {
  if (block.toString('latin1', 0, 8) !== MAGIC || block.readUInt32LE(8) !== crc32(block.subarray(12)))
    return 'is not a block file, or is damaged';
  const [version, compacting, indexBytes, indexChecksum] = [12, 16, 20, 24].map((at) => block.readUInt32LE(at));
  if (version !== VERSION) return `has format version ${version}, which this release cannot read`;
  if (compacting) return 'was interrupted while it was being compacted';
  return { compacting: false, indexBytes, indexChecksum, indexedEnd: block.readUIntLE(28, 6) };
}

export function recordBytes(keyBytes: number, size: number): number {
  return BLOCK_BYTES * Math.ceil((RECORD_HEAD_BYTES + Math.max(0, size) + keyBytes) / BLOCK_BYTES);
}

/** In pieces, so that the data need not be copied. Without data, it is a tombstone. */
export function encodeRecord(key: string, data: Uint8Array | undefined): Uint8Array[] {
  const name = Buffer.from(key);
  const head = Buffer.alloc(RECORD_HEAD_BYTES);
  const body = data ? [data, name] : [name];
  head.writeUInt32LE(name.length, 4);
  head.writeInt32LE(data?.length ?? TOMBSTONE, 8);
  head.writeUInt32LE(
    body.reduce((checksum, piece) => (piece.length > 0 ? crc32(piece, checksum) : checksum), crc32(head.subarray(4))),
  );
  return [head, ...body];
}

export function recordLengths(head: Buffer): { keyBytes: number; size: number } {
  return { keyBytes: head.readUInt32LE(4), size: head.readInt32LE(8) };
}

/** `record` ends after its key. Undefined if it fails its checksum. */
export function decodeRecord(record: Buffer): { key: string; data: Buffer } | undefined {
  if (record.readUInt32LE() !== crc32(record.subarray(4))) return undefined;
  const keyAt = record.length - recordLengths(record).keyBytes;
  return { key: record.toString('utf8', keyAt), data: record.subarray(RECORD_HEAD_BYTES, keyAt) };
}
