import { type Batch, CHANGE_KIND, FINAL } from '../engine/batch.ts';

/** Borrowed until the encoder's next call. */
export interface EncodedRows {
  bytes: Buffer;
  start: number;
  end: number;
  /** Where each row ends in `bytes`. The old half of an update is either empty or the start of the new half's record. */
  rowEnds: Int32Array;
}

export interface RowEncoder {
  encodeRows(batch: Batch): EncodedRows;
}

const OPERATIONS = ['insert', 'update', undefined, 'delete'];

/** The `_op` and `_final` of a change. The old half of an update has none, and is not written. */
export function describeChange(change: number): { op: string; final: boolean } | undefined {
  const op = OPERATIONS[change & CHANGE_KIND];
  return op === undefined ? undefined : { op, final: (change & FINAL) !== 0 };
}
