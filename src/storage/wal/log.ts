import { type FileHandle, open, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type Clock, sleep } from '../../clock.ts';
import { WeirError } from '../../errors.ts';
import { makeFolder, syncFolder } from '../disk.ts';
import { recoverSegments, type Segment, segmentName } from './recovery.ts';
import {
  decryptRecord,
  encodeRecord,
  HEADER_BYTES,
  newHeader,
  RECORD_HEAD_BYTES,
  recordAt,
  segmentKey,
} from './segment.ts';

export interface LogOptions {
  clock: Clock;
  /** The least time between two syncs. With 0, a write is synced at once, and only those that come meanwhile wait. */
  syncIntervalMs: number;
  /** Encrypts new records. */
  key?: Uint8Array;
  segmentBytes?: number;
}

export interface LogRecord {
  data: Buffer;
  /** The position of the record after it. */
  next: number;
}

interface Append {
  data: Uint8Array;
  resolve(): void;
  reject(error: unknown): void;
}

interface Writing {
  segment: Segment;
  file: FileHandle;
  key: Buffer | undefined;
}

const SEGMENT_BYTES = 16 * 1024 * 1024;

/** A write-ahead log in a folder of segments. Readers see only what has been synced. */
export class WriteAheadLog {
  /** What was removed from the end when the log was opened. */
  readonly tornBytes: number;
  private readonly folder: string;
  private readonly options: LogOptions;
  private readonly segments: Segment[];
  private writing: Writing | undefined;
  /** The caller bounds these, by waiting for them. */
  private readonly waiting: Append[] = [];
  private flushing: Promise<void> | undefined;
  private syncedAtMs = Number.NEGATIVE_INFINITY;
  private refusal: unknown;

  private constructor(folder: string, options: LogOptions, segments: Segment[], tornBytes: number) {
    this.folder = folder;
    this.options = options;
    this.segments = segments;
    this.tornBytes = tornBytes;
  }

  /** Throws LogDamage for damage in the middle. */
  static async open(folder: string, options: LogOptions): Promise<WriteAheadLog> {
    await makeFolder(folder);
    const { segments, tornBytes } = await recoverSegments(folder);
    return new WriteAheadLog(folder, options, segments, tornBytes);
  }

  get start(): number {
    return this.segments[0]?.start ?? 0;
  }

  get end(): number {
    return this.segments.at(-1)?.end ?? 0;
  }

  /** Resolves once the record is durable. If it rejects, the record will not be read. `data` is not empty. */
  append(data: Uint8Array): Promise<void> {
    if (this.refusal) return Promise.reject(this.refusal);
    return new Promise((resolve, reject) => {
      this.waiting.push({ data, resolve, reject });
      this.flushing ??= this.flush();
    });
  }

  /** About `maxBytes` of records from a position, but at least one unless the log ends there. */
  async read(position: number, maxBytes: number): Promise<LogRecord[]> {
    if (position === this.end) return [];
    const segment = this.segments.find(({ start, end }) => position >= start && position < end);
    if (!segment)
      throw new WeirError(
        'needs-person',
        `the log in ${this.folder} holds the positions ${this.start} to ${this.end}, but ${position} is needed`,
      );
    const file = await open(join(this.folder, segmentName(segment.start)), 'r');
    const readBytes = async (wanted: number): Promise<Buffer> => {
      const length = Math.min(wanted, segment.end - position);
      const { buffer, bytesRead } = await file.read(
        Buffer.allocUnsafe(length),
        0,
        length,
        HEADER_BYTES + position - segment.start,
      );
      return buffer.subarray(0, bytesRead);
    };
    let bytes: Buffer;
    try {
      bytes = await readBytes(Math.max(maxBytes, RECORD_HEAD_BYTES));
      const firstLength = bytes.length < RECORD_HEAD_BYTES ? 0 : RECORD_HEAD_BYTES + bytes.readUInt32LE(0);
      if (firstLength > bytes.length) bytes = await readBytes(firstLength);
    } finally {
      await file.close();
    }
    const key = this.keyOf(segment);
    const records: LogRecord[] = [];
    for (let at = position, data = recordAt(bytes, 0, at); data; data = recordAt(bytes, at - position, at)) {
      const next = at + RECORD_HEAD_BYTES + data.length;
      records.push({ data: key ? decryptRecord(data, at, key) : data, next });
      at = next;
    }
    if (records.length === 0)
      throw new WeirError(
        'needs-person',
        `the log in ${this.folder} is damaged at position ${position}; restart the worker to learn what is lost`,
      );
    return records;
  }

  /** Frees the segments that lie wholly before a position. The last with records stays, to tell where the log ends. */
  async truncateBefore(position: number): Promise<void> {
    const { segments } = this;
    while (segments.length > 1 && segments[1].end > segments[1].start && segments[0].end <= position) {
      await rm(join(this.folder, segmentName((segments.shift() as Segment).start)), { force: true });
      // One at a time, so that a crash cannot leave a gap.
      await syncFolder(this.folder);
    }
  }

  /** Waits for the appends under way and refuses any more. Reading goes on. */
  async close(): Promise<void> {
    this.refusal ??= new WeirError('retry', 'the log is closed');
    await this.flushing;
    await this.writing?.file.close();
    this.writing = undefined;
  }

  private keyOf({ header, start }: Segment): Buffer | undefined {
    return segmentKey(header, this.options.key, `${basename(this.folder)}/${segmentName(start)}`);
  }

  private async flush(): Promise<void> {
    const { clock, syncIntervalMs } = this.options;
    do {
      const waitMs = Math.min(syncIntervalMs, this.syncedAtMs + syncIntervalMs - clock.now());
      if (waitMs > 0) await sleep(clock, waitMs);
      const group = this.waiting.splice(0);
      this.syncedAtMs = clock.now();
      try {
        await this.write(group.map(({ data }) => data));
        for (const { resolve } of group) resolve();
      } catch (error) {
        for (const { reject } of group) reject(error);
      }
    } while (this.waiting.length > 0);
    this.flushing = undefined;
  }

  private async write(group: Uint8Array[]): Promise<void> {
    const { segment, file, key } = await this.segmentToWrite();
    let end = segment.end;
    const records = group.map((data) => {
      const record = encodeRecord(data, end, key);
      end += record.length;
      return record;
    });
    const bytes = Buffer.concat(records);
    const length = HEADER_BYTES + segment.end - segment.start;
    try {
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, bytes.length - done, length + done)).bytesWritten;
      await file.datasync();
    } catch (error) {
      await this.takeBack(file, length, error);
      throw error;
    }
    segment.end = end;
  }

  /** Unless a failed write can be undone, nothing may follow it. */
  private async takeBack(file: FileHandle, length: number, error: unknown): Promise<void> {
    try {
      await file.truncate(length);
      await file.datasync();
    } catch {
      this.refusal = error;
      for (const { reject } of this.waiting.splice(0)) reject(error);
    }
  }

  /** Each opening of the log begins a new segment, which also takes up a change of encryption. */
  private async segmentToWrite(): Promise<Writing> {
    const { writing, options } = this;
    if (writing && writing.segment.end - writing.segment.start < (options.segmentBytes ?? SEGMENT_BYTES))
      return writing;
    this.writing = undefined;
    await writing?.file.close();
    const segment = { start: this.end, end: this.end, header: newHeader(options.key !== undefined) };
    const file = await open(join(this.folder, segmentName(segment.start)), 'w', 0o600);
    try {
      await file.writeFile(segment.header);
      await file.datasync();
      await syncFolder(this.folder);
    } catch (error) {
      await file.close();
      throw error;
    }
    if (this.segments.at(-1)?.start === segment.start) this.segments.pop();
    this.segments.push(segment);
    this.writing = { segment, file, key: this.keyOf(segment) };
    return this.writing;
  }
}
