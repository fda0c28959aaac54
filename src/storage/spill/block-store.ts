import {
  closeSync,
  constants,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readSync,
  writevSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { WeirError } from '../../errors.ts';
import {
  BLOCK_BYTES,
  decodeRecord,
  decodeSuperblock,
  encodeRecord,
  encodeSuperblock,
  INDEX_AT,
  INDEX_BYTES,
  RECORD_HEAD_BYTES,
  RECORDS_AT,
  recordBytes,
  recordLengths,
  TOMBSTONE,
} from './block-format.ts';
import { SyncStore } from './sync-store.ts';

const LEAST_GARBAGE_BYTES = 8 << 20;
/** Nearer to its limit than this, the file would be compacted for every few writes. */
const FULLEST = 0.9;

/** Its `code` is that of a full disk. */
export class StoreFullError extends Error {
  readonly code = 'ENOSPC';
}

interface Place {
  position: number;
  size: number;
}

const bytesOf = (key: string, { size }: Place): number => recordBytes(Buffer.byteLength(key), size);

/**
 * Objects appended to one file. The index is in memory, in the order of the file, and is saved to a reserved region
 * now and then; opening reads it and then the records after it. Compaction works in place, so that it needs no room.
 */
export class BlockStore extends SyncStore {
  private readonly path: string;
  private readonly mostBytes: number;
  private readonly file: number;
  private readonly index = new Map<string, Place>();
  private end = RECORDS_AT;
  private liveBytes = 0;

  constructor(path: string, mostBytes = Number.POSITIVE_INFINITY) {
    super();
    this.path = path;
    this.mostBytes = mostBytes;
    mkdirSync(dirname(path), { recursive: true });
    this.file = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o600);
    try {
      if (fstatSync(this.file).size === 0) this.saveIndex();
      else this.recover();
    } catch (error) {
      closeSync(this.file);
      throw error;
    }
  }

  get fileBytes(): number {
    return this.end;
  }

  write(key: string, data: Uint8Array): void {
    const bytes = recordBytes(Buffer.byteLength(key), data.length);
    if (RECORDS_AT + this.liveBytes + bytes > FULLEST * this.mostBytes)
      throw new StoreFullError(`${this.path} has reached its limit`);
    this.append(key, data, bytes);
  }

  read(key: string): Uint8Array | undefined {
    const place = this.index.get(key);
    if (!place) return undefined;
    const record = decodeRecord(this.readAt(place.position, RECORD_HEAD_BYTES + place.size + Buffer.byteLength(key)));
    if (record?.key !== key) throw new WeirError('retry', `${key} in ${this.path} fails its checksum`);
    return record.data;
  }

  remove(key: string): void {
    if (this.index.has(key)) this.append(key, undefined, recordBytes(Buffer.byteLength(key), 0));
  }

  sizeOf(key: string): number | undefined {
    return this.index.get(key)?.size;
  }

  keys(): Iterable<string> {
    return this.index.keys();
  }

  sync(): void {
    fdatasyncSync(this.file);
  }

  close(): void {
    try {
      this.saveIndex();
    } finally {
      closeSync(this.file);
    }
  }

  private append(key: string, data: Uint8Array | undefined, bytes: number): void {
    const garbage = this.end - RECORDS_AT - this.liveBytes;
    if (garbage > Math.max(LEAST_GARBAGE_BYTES, 2 * this.liveBytes) || this.end + bytes > this.mostBytes)
      this.compact();
    this.writeAt(this.end, encodeRecord(key, data));
    this.note(key, { position: this.end, size: data?.length ?? TOMBSTONE });
    this.end += bytes;
  }

  private note(key: string, place: Place): void {
    const old = this.index.get(key);
    if (old) this.liveBytes -= bytesOf(key, old);
    this.index.delete(key);
    if (place.size === TOMBSTONE) return;
    this.index.set(key, place);
    this.liveBytes += bytesOf(key, place);
  }

  private compact(): void {
    this.writeAt(0, [encodeSuperblock({ compacting: true, indexBytes: 0, indexChecksum: 0, indexedEnd: 0 })]);
    let end = RECORDS_AT;
    for (const [key, place] of this.index) {
      if (place.position !== end) this.writeAt(end, [this.readAt(place.position, bytesOf(key, place))]);
      place.position = end;
      end += bytesOf(key, place);
    }
    this.end = end;
    ftruncateSync(this.file, end);
    this.saveIndex();
  }

  /** An index that does not fit its region is left out, and opening then reads every record. */
  private saveIndex(): void {
    const whole = Buffer.from(
      JSON.stringify([...this.index].map(([key, { position, size }]) => [key, position, size])),
    );
    const [index, indexedEnd] = whole.length <= INDEX_BYTES ? [whole, this.end] : [Buffer.from('[]'), RECORDS_AT];
    this.writeAt(INDEX_AT, [index]);
    this.writeAt(0, [
      encodeSuperblock({ compacting: false, indexBytes: index.length, indexChecksum: crc32(index), indexedEnd }),
    ]);
  }

  private recover(): void {
    const superblock = decodeSuperblock(this.readAt(0, BLOCK_BYTES));
    if (typeof superblock === 'string') throw new WeirError('needs-person', `${this.path} ${superblock}`);
    const index = this.readAt(INDEX_AT, superblock.indexBytes);
    if (crc32(index) === superblock.indexChecksum) {
      for (const [key, position, size] of JSON.parse(index.toString())) this.note(key, { position, size });
      this.end = superblock.indexedEnd;
    }
    const fileBytes = fstatSync(this.file).size;
    while (this.end + RECORD_HEAD_BYTES < fileBytes) {
      const { keyBytes, size } = recordLengths(this.readAt(this.end, RECORD_HEAD_BYTES));
      const length = RECORD_HEAD_BYTES + Math.max(0, size) + keyBytes;
      const record = this.end + length <= fileBytes ? decodeRecord(this.readAt(this.end, length)) : undefined;
      if (!record) break;
      this.note(record.key, { position: this.end, size });
      this.end += recordBytes(keyBytes, size);
    }
    // What follows is a write that was cut short.
    ftruncateSync(this.file, this.end);
  }

  /** Bytes past the end of the file read as zeros. */
  private readAt(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafeSlow(length);
    let filled = 0;
    for (let count = -1; count !== 0 && filled < length; filled += count)
      count = readSync(this.file, bytes, filled, length - filled, position + filled);
    return bytes.fill(0, filled);
  }

  private writeAt(position: number, pieces: Uint8Array[]): void {
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    if (writevSync(this.file, pieces, position) < length) throw new StoreFullError(`the disk of ${this.path} is full`);
  }
}
