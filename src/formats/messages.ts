import type { DecodedRows, UndecodedRow } from '../engine/codec.ts';
import { Column } from '../engine/column.ts';
import type { Stream } from '../plan/plan.ts';

/** Records whose places in a buffer are already known. */
export class Messages {
  count = 0;
  starts = new Int32Array(1024);
  ends = new Int32Array(1024);

  add(start: number, end: number): void {
    if (this.count === this.starts.length) {
      this.starts = doubled(this.starts);
      this.ends = doubled(this.ends);
    }
    this.starts[this.count] = start;
    this.ends[this.count++] = end;
  }
}

export interface MessageDecoder {
  /** The offsets in what is emitted are the messages' indexes. */
  decodeMessages(bytes: Uint8Array, messages: Messages, emit: (rows: DecodedRows) => void): void;
  warnings(): string[];
}

/** A run without rows. */
export function onlyBad({ fields, updating }: Stream, bad: UndecodedRow[]): DecodedRows {
  const columns = fields.map(({ type }) => Column.allocate(type.kind, 0));
  const changes = updating ? new Uint8Array(0) : null;
  return { length: 0, columns, offsets: new Float64Array(0), changes, bad, raw: () => '' };
}

export function doubled<Numbers extends Int32Array | Float64Array>(array: Numbers): Numbers {
  const larger = new (array.constructor as new (length: number) => Numbers)(2 * array.length);
  larger.set(array);
  return larger;
}
