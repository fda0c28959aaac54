import type { Stream } from '../../plan/plan.ts';
import { BATCH_ROWS, firstIndexes } from '../arrays.ts';
import { type Batch, takeRows } from '../batch.ts';
import type { Column } from '../column.ts';
import { compareValues } from '../compare.ts';
import { withScratch } from '../scratch.ts';
import { Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Timers } from '../state/timers.ts';
import { dropBehindWatermark } from './failures.ts';
import { ROW_LAYOUT, RowRecords, storeRow, TIME_SLOT, withCopies } from './row-records.ts';
import type { KeyedStep, Operator, OperatorSetup, StepContext } from './step.ts';

/** Has the waiting rows that `wanted` marks processed now, without the watermark. */
export type Release = (wanted: (waiting: Batch) => Uint8Array) => void;

/** The part of a step that sees each key's rows in event-time order. Its tables have ids from 1. */
export interface InOrder {
  /** All rows with one time come in one batch. */
  process(batch: Batch): void;
  /** No row with a time below the horizon will come. */
  advance(horizon: number): void;
  /** The least time of a row that it may still emit, if that can be below the horizon. */
  earliestOutput?(): number;
  /** The least horizon at which `advance` has anything to do. Undefined if the clock may give it work too. */
  dueAt?(): number | undefined;
  /** Told of rows as they start to wait. */
  waiting?: ((batch: Batch) => void) | undefined;
  tick?(release: Release): void;
}

export interface OrderedParts {
  input: Stream;
  allowedLatenessMs: number;
  context: StepContext;
  /** Rejects the rows that the step cannot take, and gives the others with their key columns. */
  keyed(batch: Batch): { batch: Batch; groups: Column[] };
  open(setup: OperatorSetup): InOrder;
}

/** Sends whole rows to the owners of their keys, where they wait for the watermark and are then sorted. */
export function orderedStep(parts: OrderedParts): KeyedStep {
  const { context } = parts;
  const codec = new RowRecords(parts.input, context.virtualNodes);
  return {
    inbox: new Records(ROW_LAYOUT),
    sender: (exchange) => ({
      inputs: [
        {
          push(input) {
            const { batch, groups } = parts.keyed(dropBehindWatermark(context, input, parts.allowedLatenessMs));
            exchange.send(codec.encode(batch, groups));
          },
          advance: (watermark) => exchange.advance(watermark),
        },
      ],
    }),
    operator: (setup) => new Sorter(parts, codec, setup),
  };
}

class Sorter implements Operator {
  private readonly parts: OrderedParts;
  private readonly codec: RowRecords;
  private readonly rows: StateTable;
  private readonly timers = new Timers();
  private readonly consumer: InOrder;

  constructor(parts: OrderedParts, codec: RowRecords, setup: OperatorSetup) {
    this.parts = parts;
    this.codec = codec;
    this.rows = setup.state.table([0], ROW_LAYOUT);
    this.consumer = parts.open(setup);
    const entries = this.rows.liveEntries();
    for (const entry of entries) this.timers.set(entry, this.rows.number(entry, TIME_SLOT));
    this.consumer.waiting?.(codec.decode(this.rows, withCopies(this.rows, entries)));
  }

  receive(records: Records, entries: Int32Array, count: number): void {
    for (let index = 0; index < count; index++) {
      this.timers.set(storeRow(this.rows, records, entries[index]), records.number(entries[index], TIME_SLOT));
    }
    this.consumer.waiting?.(this.codec.decode(records, entries.subarray(0, count)));
  }

  advance(watermark: number): void {
    const { timers } = this;
    const horizon = watermark - this.parts.allowedLatenessMs;
    while (timers.earliest() < horizon) {
      const due: number[] = [];
      for (let time = timers.earliest(); time < horizon && due.length < BATCH_ROWS; time = timers.earliest()) {
        while (timers.earliest() === time) due.push(timers.takeEarliest());
      }
      this.release(Int32Array.from(due));
    }
    this.consumer.advance(horizon);
  }

  outputWatermark(watermark: number): number {
    return Math.min(watermark - this.parts.allowedLatenessMs, this.consumer.earliestOutput?.() ?? watermark);
  }

  dueAt(): number | undefined {
    const horizon = this.consumer.dueAt?.();
    return horizon === undefined ? undefined : Math.min(horizon, this.timers.earliest()) + this.parts.allowedLatenessMs;
  }

  tick(): void {
    this.consumer.tick?.((wanted) => {
      const { rows } = this;
      const entries = rows.liveEntries();
      const marks = wanted(this.codec.decode(rows, entries));
      const early = entries.filter((_, index) => marks[index] === 1);
      for (const entry of early) this.timers.cancel(entry);
      this.release(early.sort((a, b) => rows.number(a, TIME_SLOT) - rows.number(b, TIME_SLOT)));
    });
  }

  /** The entries are in order of time. */
  private release(entries: Int32Array): void {
    withScratch(() =>
      this.consumer.process(this.breakTies(this.codec.decode(this.rows, withCopies(this.rows, entries)))),
    );
    for (let index = 0; index < entries.length; index++) this.rows.remove(entries[index]);
  }

  private breakTies(batch: Batch): Batch {
    const { length, time, partition, offset, columns } = batch;
    const { partitionName } = this.parts.context;
    const compare = (a: number, b: number): number => {
      if (partition && offset) {
        if (partition[a] === partition[b]) return offset[a] - offset[b];
        return compareValues(partitionName(partition[a]), partitionName(partition[b]));
      }
      for (const column of columns) {
        const order = compareValues(column.get(a), column.get(b));
        if (order !== 0) return order;
      }
      return 0;
    };
    let order: Int32Array | undefined;
    for (let start = 0, end = 1; start < length; start = end++) {
      while (end < length && time[end] === time[start]) end++;
      if (end - start === 1) continue;
      order ??= firstIndexes(length).slice(0, length);
      order.subarray(start, end).sort(compare);
    }
    return order ? takeRows(batch, order, length) : batch;
  }
}
