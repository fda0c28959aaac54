import { type Batch, CHANGE_KIND, DELETE, makeBatch, UPDATE_BEFORE } from '../../engine/batch.ts';
import type { Encoder } from '../../engine/codec.ts';
import { NULL } from '../../engine/column.ts';
import type { SinkPlan } from '../../plan/plan.ts';
import { ByteSink, QUOTE } from '../bytes.ts';
import { jsonTemplate } from '../json/template.ts';
import type { RowEncoder } from '../row-encoder.ts';
import { TextEncoder } from '../text-encoder.ts';
import { ABSENT } from './records.ts';

/** Each message is staged as the lengths of its key and its value, in 4 bytes each and -1 for null, and then both. */
export const MESSAGE_HEAD_BYTES = 8;

export class KafkaEncoder implements Encoder {
  private readonly values: RowEncoder;
  private readonly key: readonly number[];
  /** Absent for no key, and for a string column, which is its own key. */
  private readonly keys: RowEncoder | undefined;
  private readonly tombstones: boolean;
  /** Whether each value ends in a line feed. */
  private readonly isText: boolean;
  private readonly isDebezium: boolean;
  private readonly output = new ByteSink();

  constructor({ spec, input, key = [] }: SinkPlan, values: RowEncoder) {
    this.values = values;
    this.key = key;
    this.tombstones = spec.kafka?.tombstones === true;
    this.isText = spec.format !== 'avro';
    this.isDebezium = spec.format === 'debezium';
    const fields = key.map((index) => input.fields[index]);
    if (fields.length > 1) this.keys = new TextEncoder(fields, jsonTemplate(fields, false));
    else if (fields.length === 1 && fields[0].type.kind !== 'string') {
      this.keys = new TextEncoder(fields, { prefixes: [''], frame: () => ['', '\n'] });
    }
  }

  encode(batch: Batch): Uint8Array {
    const { length, changes } = batch;
    const values = this.values.encodeRows(batch);
    const keyColumns = this.key.map((index) => batch.columns[index]);
    const keys = this.keys?.encodeRows(makeBatch(length, keyColumns, batch.time));
    const single = keyColumns.length === 1 ? keyColumns[0] : undefined;
    const keyBytes = keys?.bytes ?? single?.bytes ?? values.bytes;
    let valueStart = values.start;
    for (let row = 0; row < length; row++) {
      const kind = changes ? changes[row] & CHANGE_KIND : 0;
      if (kind === UPDATE_BEFORE) continue;
      let keyStart = ABSENT;
      let keyEnd = 0;
      if (single?.flags[row] !== NULL && (keys || single)) {
        keyStart = keys ? (row === 0 ? keys.start : keys.rowEnds[row - 1]) : keyColumns[0].starts[row];
        keyEnd = keys ? keys.rowEnds[row] - 1 : keyColumns[0].ends[row];
        if (single?.kind === 'timestamp' && keyBytes[keyStart] === QUOTE)
          [keyStart, keyEnd] = [keyStart + 1, keyEnd - 1];
      }
      const tombstone = this.tombstones && kind === DELETE;
      // As in Debezium itself, there the tombstone follows the change.
      if (!tombstone || this.isDebezium) {
        this.append(keyBytes, keyStart, keyEnd, values.bytes, valueStart, values.rowEnds[row] - Number(this.isText));
      }
      if (tombstone) this.append(keyBytes, keyStart, keyEnd, values.bytes, ABSENT, 0);
      valueStart = values.rowEnds[row];
    }
    return this.output.take();
  }

  private append(keys: Buffer, keyStart: number, keyEnd: number, values: Buffer, start: number, end: number): void {
    const { output } = this;
    output.appendInt32(keyStart === ABSENT ? -1 : keyEnd - keyStart);
    output.appendInt32(start === ABSENT ? -1 : end - start);
    if (keyStart !== ABSENT) output.append(keys, keyStart, keyEnd);
    if (start !== ABSENT) output.append(values, start, end);
  }
}
