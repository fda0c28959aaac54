import type { DecodedRows } from '../engine/codec.ts';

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

function doubled(array: Int32Array): Int32Array<ArrayBuffer> {
  const larger = new Int32Array(2 * array.length);
  larger.set(array);
  return larger;
}
