import type { Json } from '../json.ts';
import type { Batch } from './batch.ts';
import type { Column } from './column.ts';

/** Bytes that a decoder fetches a piece at a time, straight into its own memory. */
export interface Extent {
  length: number;
  /** Fills the buffer with the bytes from `start` on. */
  read(into: Buffer, start: number): void;
  /** Lets go of what reading took. It can still be read afterwards. */
  close(): void;
}

/** Whole records of one partition, as its reader cut them. */
export interface Chunk {
  bytes: Uint8Array;
  /** Stands in for the bytes, in JSON lines alone. */
  extent?: Extent;
  /** What the decoder needs besides the bytes, such as a CSV file's header. */
  context?: Json;
}

export interface UndecodedRow {
  offset: number;
  /** Names the column, if there is one, and the cause. */
  reason: string;
  raw: string;
}

/** A run of a chunk's records. Like a batch, it is borrowed. */
export interface DecodedRows {
  length: number;
  /** One per field of the source. */
  columns: Column[];
  /** Ascending. For a text file, the line number from 1. Both halves of an update have the same one. */
  offsets: Float64Array;
  changes: Uint8Array | null;
  /** The records of this run that gave no row, in ascending order. */
  bad: UndecodedRow[];
  /** The record that a row came from, for when the row is rejected afterwards. */
  raw(row: number): string;
}

/** Runs on the engine thread. One decoder serves all partitions of a source, so it keeps nothing between chunks. */
export interface Decoder {
  /** `consumed` is 0 for a partition's first chunk, and after that what the previous call for it returned. */
  decode(chunk: Chunk, consumed: number, emit: (rows: DecodedRows) => void): number;
  /** What the user should be warned about so far, such as a declared column that never appeared. */
  warnings?(): string[];
}

/** Runs on the engine thread. The bytes go to the sink's writer, and are valid until the next call. */
export interface Encoder {
  encode(batch: Batch): Uint8Array;
}
