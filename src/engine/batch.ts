import type { Column } from './column.ts';
import { scratchBytes, scratchFloats, scratchInts } from './scratch.ts';

// What a row of an updating stream does. The two halves of an update are always adjacent, in one batch.
export const INSERT = 0;
export const UPDATE_AFTER = 1;
export const UPDATE_BEFORE = 2;
export const DELETE = 3;
export const CHANGE_KIND = 3;
/** Added to a kind when the row will not change again. */
export const FINAL = 4;

export function isRetraction(change: number): boolean {
  return (change & UPDATE_BEFORE) !== 0;
}

/** Rows in columns. A batch is borrowed: it is valid only during the call that receives it, and is never modified. */
export interface Batch {
  length: number;
  columns: Column[];
  time: Float64Array;
  /** The watermark of each row's partition just before it. Null when the rows cannot be late. */
  watermark: Float64Array | null;
  /** The id of each row's partition, and its offset there. Null for rows that a step made. */
  partition: Float64Array | null;
  offset: Float64Array | null;
  /** Set for rows in a window with bounds; its end is `time + 1`. */
  windowStart: Float64Array | null;
  /** Set in an updating stream. */
  changes: Uint8Array | null;
}

export function makeBatch(length: number, columns: Column[], time: Float64Array): Batch {
  return { length, columns, time, watermark: null, partition: null, offset: null, windowStart: null, changes: null };
}

export function withColumns(batch: Batch, columns: Column[]): Batch {
  // Not a spread, whose copies have shapes of their own and make optimised code start over.
  const { length, time, watermark, partition, offset, windowStart, changes } = batch;
  return { length, columns, time, watermark, partition, offset, windowStart, changes };
}

/** Views of the batch in parts of about `rows` rows. The halves of an update stay together. */
export function partsOf(batch: Batch, rows: number): Batch[] {
  if (batch.length <= rows) return [batch];
  const parts: Batch[] = [];
  for (let start = 0, end = 0; start < batch.length; start = end) {
    end = Math.min(batch.length, start + rows);
    if (batch.changes && (batch.changes[end - 1] & CHANGE_KIND) === UPDATE_BEFORE) end++;
    parts.push({
      length: end - start,
      columns: batch.columns.map((column) => column.from(start)),
      time: batch.time.subarray(start),
      watermark: batch.watermark?.subarray(start) ?? null,
      partition: batch.partition?.subarray(start) ?? null,
      offset: batch.offset?.subarray(start) ?? null,
      windowStart: batch.windowStart?.subarray(start) ?? null,
      changes: batch.changes?.subarray(start) ?? null,
    });
  }
  return parts;
}

/** The ends of the windows whose rows have these times. */
export function windowEnds(time: Float64Array): Float64Array {
  const ends = scratchFloats(time.length);
  for (let row = 0; row < time.length; row++) ends[row] = time[row] + 1;
  return ends;
}

export function takeNumbers(numbers: Float64Array, rows: Int32Array, count: number): Float64Array {
  const taken = scratchFloats(count);
  for (let index = 0; index < count; index++) taken[index] = numbers[rows[index]];
  return taken;
}

/** The given rows as a new batch in scratch arrays. An update that loses one half becomes an insert or a delete. */
export function takeRows(batch: Batch, rows: Int32Array, count: number): Batch {
  return {
    length: count,
    columns: batch.columns.map((column) => column.take(rows, count)),
    time: takeNumbers(batch.time, rows, count),
    watermark: batch.watermark && takeNumbers(batch.watermark, rows, count),
    partition: batch.partition && takeNumbers(batch.partition, rows, count),
    offset: batch.offset && takeNumbers(batch.offset, rows, count),
    windowStart: batch.windowStart && takeNumbers(batch.windowStart, rows, count),
    changes: batch.changes && takeChanges(batch.changes, rows, count),
  };
}

/** The rows whose mark equals `wanted`. */
export function rowsMarked(batch: Batch, marks: Uint8Array, wanted: number): Batch {
  const rows = scratchInts(batch.length);
  let count = 0;
  for (let row = 0; row < batch.length; row++) if (marks[row] === wanted) rows[count++] = row;
  return count === batch.length ? batch : takeRows(batch, rows, count);
}

function takeChanges(changes: Uint8Array, rows: Int32Array, count: number): Uint8Array {
  const taken = scratchBytes(count);
  for (let index = 0; index < count; index++) {
    const row = rows[index];
    let kind = changes[row] & CHANGE_KIND;
    let final = changes[row] & FINAL;
    if (kind === UPDATE_BEFORE && (index + 1 === count || rows[index + 1] !== row + 1)) {
      kind = DELETE;
      final = changes[row + 1] & FINAL;
    } else if (kind === UPDATE_AFTER && (index === 0 || rows[index - 1] !== row - 1)) {
      kind = INSERT;
    }
    taken[index] = kind | final;
  }
  return taken;
}
