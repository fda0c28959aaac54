import { isUtf8 } from 'node:buffer';
import type { Chunk, DecodedRows, Decoder, UndecodedRow } from '../../engine/codec.ts';
import { Column, NULL, PRESENT } from '../../engine/column.ts';
import { MAX_TIMESTAMP } from '../../engine/values/calendar.ts';
import type { SourcePlan } from '../../plan/plan.ts';
import { RUN_ROWS } from '../assembly/layout.ts';
import { asBuffer } from '../bytes.ts';
import { MAX_RAW_BYTES } from '../limits.ts';
import { type MessageDecoder, onlyBad } from '../messages.ts';
import { ABSENT, RecordIndex } from './records.ts';

/** The chunk's bytes are whole, uncompressed record batches, of which the offsets from `from` to before `to` count. */
export type KafkaChunkContext = {
  partition: number;
  from: number;
  to: number;
  /** Records that the reader could not convert, and left out. */
  bad?: { offset: number; reason: string; raw: string }[];
};

const EMPTY_OBJECT = Buffer.from('{}');

/** Finds the values in record batches, has another decoder read them, and adds the columns of the records themselves. */
export class KafkaDecoder implements Decoder {
  private readonly source: SourcePlan;
  private readonly values: MessageDecoder;
  private readonly records = new RecordIndex();
  private readonly offsets = new Float64Array(RUN_ROWS);
  /** For each column, unless it is read from the value. */
  private readonly metadata: ({ part: string; column: Column } | undefined)[];

  constructor(source: SourcePlan, values: MessageDecoder) {
    this.source = source;
    this.values = values;
    this.metadata = source.fields.map(({ type }, index) => {
      const part = source.spec.columns?.[index].metadata;
      return part && { part, column: Column.allocate(type.kind, RUN_ROWS) };
    });
  }

  decode(chunk: Chunk, _consumed: number, emit: (rows: DecodedRows) => void): number {
    const { partition, from, to, bad: unconverted = [] } = chunk.context as KafkaChunkContext;
    const { records } = this;
    let bytes = asBuffer(chunk.bytes);
    records.read(bytes, from, to);
    let pending: UndecodedRow[] = [...unconverted];
    if (this.dropUnreadable(bytes, pending)) bytes = Buffer.concat([bytes, EMPTY_OBJECT]);
    pending.sort(byOffset);

    this.values.decodeMessages(bytes, records, (run) => {
      const last = Math.max(run.offsets[run.length - 1] ?? -1, run.bad.at(-1)?.offset ?? -1);
      const due = pending.filter(({ offset }) => offset < records.offsets[last]);
      pending = pending.slice(due.length);
      const bad = [...due, ...run.bad.map((row) => ({ ...row, offset: records.offsets[row.offset] }))].sort(byOffset);
      const { offsets } = this;
      for (let row = 0; row < run.length; row++) offsets[row] = records.offsets[run.offsets[row]];
      let next = 0;
      const columns = this.metadata.map((entry) =>
        entry ? this.fill(entry.column, entry.part, run, bytes, partition) : run.columns[next++],
      );
      emit({ ...run, columns, offsets, bad });
    });
    if (pending.length > 0) emit(onlyBad(this.source.output, pending));
    return to;
  }

  warnings(): string[] {
    return this.values.warnings();
  }

  /** Drops tombstones and records with a bad key. True if a tombstone was kept, as an empty object after the bytes. */
  private dropUnreadable(bytes: Buffer, bad: UndecodedRow[]): boolean {
    const { records } = this;
    const { starts, ends, keyStarts, keyEnds, count } = records;
    const keepTombstones = this.source.spec.kafka?.tombstones === 'keep';
    const readsKey = this.metadata.some((entry) => entry?.part === 'key');
    let keptTombstone = false;
    let kept = 0;
    for (let index = 0; index < count; index++) {
      if (starts[index] === ABSENT && !keepTombstones) continue;
      if (readsKey && keyStarts[index] !== ABSENT && !isUtf8At(bytes, keyStarts[index], keyEnds[index])) {
        const raw =
          starts[index] === ABSENT
            ? ''
            : bytes.toString('utf8', starts[index], Math.min(ends[index], starts[index] + MAX_RAW_BYTES));
        bad.push({ offset: records.offsets[index], reason: "the record's key is not valid UTF-8", raw });
        continue;
      }
      if (starts[index] === ABSENT) {
        keptTombstone = true;
        starts[index] = bytes.length;
        ends[index] = bytes.length + EMPTY_OBJECT.length;
      }
      if (kept !== index) records.move(index, kept);
      kept++;
    }
    records.count = kept;
    return keptTombstone;
  }

  private fill(column: Column, part: string, run: DecodedRows, bytes: Buffer, partition: number): Column {
    const { keyStarts, keyEnds, times } = this.records;
    const { flags, numbers, starts, ends } = column;
    if (part === 'partition') numbers.fill(partition, 0, run.length);
    else if (part === 'offset') numbers.set(this.offsets.subarray(0, run.length));
    else if (part === 'timestamp') {
      for (let row = 0; row < run.length; row++) {
        numbers[row] = times[run.offsets[row]];
        flags[row] = numbers[row] >= 0 && numbers[row] <= MAX_TIMESTAMP ? PRESENT : NULL;
      }
    } else {
      column.bytes = bytes;
      column.bytesUsed = bytes.length;
      for (let row = 0; row < run.length; row++) {
        starts[row] = keyStarts[run.offsets[row]];
        ends[row] = keyEnds[run.offsets[row]];
        flags[row] = starts[row] === ABSENT ? NULL : PRESENT;
      }
    }
    return column;
  }
}

function byOffset(a: UndecodedRow, b: UndecodedRow): number {
  return a.offset - b.offset;
}

function isUtf8At(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] >= 0x80) return isUtf8(bytes.subarray(at, end));
  return true;
}
