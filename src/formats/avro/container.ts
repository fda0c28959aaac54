import { crc32, inflateRawSync } from 'node:zlib';
import { snappyUncompress } from 'hyparquet';
import { quote } from '../../engine/values/quote.ts';
import { asBuffer } from '../bytes.ts';
import { MAX_BLOCK_BYTES, MAX_ROW_BYTES } from '../limits.ts';
import { type BlockFile, CutShort, type ReadRange } from '../row-blocks.ts';
import { zstdDecompress } from '../zstd.ts';
import { Cursor, ENDS_EARLY } from './cursor.ts';
import { compileSchema } from './to-json.ts';

export const MAGIC = Buffer.from('Obj\x01');
export const SYNC_BYTES = 16;
/** A block starts with its number of rows and its size, each of up to 10 bytes. */
const BLOCK_HEAD_BYTES = 20;

const CODECS = new Map<string, (bytes: Buffer) => Buffer>([
  ['null', (bytes) => bytes],
  ['deflate', (bytes) => inflateRawSync(bytes, { maxOutputLength: MAX_BLOCK_BYTES })],
  ['zstandard', (bytes) => zstdDecompress(bytes, MAX_BLOCK_BYTES)],
  ['snappy', unsnappy],
]);

/** An Avro object container file. A block is known by its offset. */
export async function openAvroFile(read: ReadRange): Promise<BlockFile> {
  const { metadata, sync, length } = await readHeader(read);
  const codec = metadata.get('avro.codec') ?? 'null';
  const decompress = CODECS.get(codec);
  if (!decompress) throw new Error(`the codec ${quote(codec)} is not one of ${[...CODECS.keys()].join(', ')}`);
  const readRow = compileSchema(metadata.get('avro.schema') ?? '');
  return {
    fingerprint: crc32(sync),
    first: length,
    async load(start) {
      const head = new Cursor(await read(start, BLOCK_HEAD_BYTES));
      if (head.bytes.length === 0) return undefined;
      if (head.bytes.length < 2 + SYNC_BYTES) throw new CutShort();
      const [rows, size] = [head.count(), head.count()];
      if (rows < 0 || rows > MAX_BLOCK_BYTES || size < 0 || size > MAX_BLOCK_BYTES) {
        throw new Error(`the block at byte ${start} is damaged, or too large`);
      }
      const block = await read(start + head.at, size + SYNC_BYTES);
      if (block.length < size + SYNC_BYTES) throw new CutShort();
      if (!block.subarray(size).equals(sync)) throw new Error(`the block at byte ${start} is damaged`);
      const cursor = new Cursor(decompress(block.subarray(0, size)));
      const end = start + head.at + block.length;
      let nextRow = 0;
      const render = (row: number): string => {
        for (; nextRow < row; nextRow++) readRow(cursor);
        const text = readRow(cursor);
        if (++nextRow === rows && cursor.at < cursor.bytes.length)
          throw new Error(`the block at byte ${start} is damaged`);
        return text;
      };
      return { rows, render, next: end, start, end, heldBytes: cursor.bytes.length };
    },
  };
}

async function readHeader(read: ReadRange): Promise<{ metadata: Map<string, string>; sync: Buffer; length: number }> {
  for (let wanted = 4096; wanted <= MAX_ROW_BYTES; wanted *= 16) {
    const cursor = new Cursor(await read(0, wanted));
    try {
      if (!cursor.fixed(MAGIC.length).equals(MAGIC))
        throw new Error('it does not start as an Avro container file does');
      const metadata = new Map<string, string>();
      cursor.items(() => metadata.set(cursor.sized().toString(), cursor.sized().toString()));
      return { metadata, sync: Buffer.from(cursor.fixed(SYNC_BYTES)), length: cursor.at };
    } catch (error) {
      if (error !== ENDS_EARLY) throw error;
      if (cursor.bytes.length < wanted) throw new CutShort();
    }
  }
  throw new Error('its header is damaged, or too large');
}

/** Snappy data starts with its own length, and Avro puts a checksum after it. */
function unsnappy(block: Buffer): Buffer {
  let length = 0;
  for (let index = 0; index < 5; index++) {
    length += (block[index] & 0x7f) * 128 ** index;
    if (block[index] < 0x80) break;
  }
  if (length > MAX_BLOCK_BYTES) throw new Error('a block is damaged, or too large');
  const bytes = new Uint8Array(length);
  snappyUncompress(block.subarray(0, -4), bytes);
  if (crc32(bytes) !== block.readUInt32BE(block.length - 4)) throw new Error('a block fails its checksum');
  return asBuffer(bytes);
}
