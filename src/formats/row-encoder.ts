import { type Batch, CHANGE_KIND, DELETE, FINAL, INSERT, UPDATE_BEFORE } from '../engine/batch.ts';
import type { Stream } from '../plan/plan.ts';
import { BOOL, type Field, STRING } from '../plan/types.ts';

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

/** A stream's columns as they are written, with `_op` and `_final` if it is updating. */
export function writtenFields({ fields, updating }: Stream): Field[] {
  return updating ? [...fields, { name: '_op', type: STRING }, { name: '_final', type: BOOL }] : fields;
}

/** For a sink that keeps rows by key: an update that changes the key becomes a delete and an insert. */
export function splitKeyChanges(batch: Batch, key: readonly number[]): Batch {
  if (!batch.changes) return batch;
  const changes = batch.changes.slice(0, batch.length);
  for (let row = 0; row < batch.length; row++) {
    if ((changes[row] & CHANGE_KIND) !== UPDATE_BEFORE) continue;
    if (key.every((index) => batch.columns[index].get(row) === batch.columns[index].get(row + 1))) continue;
    changes[row] = DELETE;
    changes[row + 1] = INSERT | (changes[row + 1] & FINAL);
  }
  return { ...batch, changes };
}
