import { formatDuration } from '../../api/duration.ts';
import type { Json } from '../../json.ts';
import type { EventTimePlan, SourcePlan } from '../../plan/plan.ts';
import type { Cursor, NodeCounts, Partition, Share } from '../../plan/progress.ts';
import { END_OF_TIME, NO_TIME } from '../../time.ts';
import { withRoom } from '../arrays.ts';
import type { BadRow, BadRows } from '../bad-rows.ts';
import { type Batch, rowsMarked } from '../batch.ts';
import type { Chunk, DecodedRows, Decoder, UndecodedRow } from '../codec.ts';
import { hasNull, NULL } from '../column.ts';
import { withScratch } from '../scratch.ts';
import type { Outlet } from '../steps/step.ts';
import { formatTimestamp } from '../values/timestamp.ts';
import { type SourceSummary, SourceWatermark } from './source-watermark.ts';

export interface FeedSetup {
  plan: SourcePlan;
  share: Share;
  decoder: Decoder;
  /** The source's own stream, and then its `.rejected`. */
  outputs: [Outlet, Outlet];
  badRows: BadRows;
  counts: NodeCounts;
}

interface Reading {
  id: number;
  name: string;
  cursor: Cursor;
}

/** Turns one source's chunks into batches that carry time, and keeps its partitions' watermarks. */
export class SourceFeed {
  readonly plan: SourcePlan;
  readonly watermark: SourceWatermark;
  private readonly setup: FeedSetup;
  private readonly readings = new Map<number, Reading>();
  private times: Float64Array = new Float64Array(0);
  private watermarks: Float64Array = new Float64Array(0);
  private partitionIds: Float64Array = new Float64Array(0);

  constructor(setup: FeedSetup) {
    const { plan, share } = setup;
    this.plan = plan;
    this.setup = setup;
    this.watermark = new SourceWatermark(
      plan,
      share.self,
      Object.hasOwn(share.watermarks, plan.name) ? share.watermarks[plan.name] : NO_TIME,
    );
    // A partition that was idle may have rows by now, so every one starts out active.
    const partitions = share.partitions
      .filter((partition) => partition.source === plan.name)
      .map((partition) => ({ ...partition, cursor: { ...partition.cursor, idle: false } }));
    for (const worker of share.workers) {
      this.watermark.summaries.set(
        worker,
        this.summarize(partitions.filter((partition) => partition.worker === worker)),
      );
    }
    for (const partition of partitions) if (partition.worker === share.self) this.add(partition);
  }

  add({ id, name, cursor }: Partition): void {
    this.readings.set(id, { id, name, cursor: { ...cursor } });
  }

  /** Returns the partition's watermark afterwards. */
  read(partition: number, chunk: Chunk, position: Json, now: number): number {
    const reading = this.readings.get(partition) as Reading;
    const { cursor } = reading;
    cursor.idle = false;
    try {
      cursor.consumed = this.setup.decoder.decode(chunk, cursor.consumed, (rows) =>
        withScratch(() => this.push(reading, rows, now)),
      );
    } finally {
      chunk.extent?.close();
    }
    cursor.position = position;
    return this.watermarkOf(cursor);
  }

  mark(partition: number, state: 'idle' | 'finished'): void {
    (this.readings.get(partition) as Reading).cursor[state] = true;
  }

  /** To be called after this worker's partitions have changed. */
  refreshSummary(): void {
    this.watermark.summaries.set(this.setup.share.self, this.summarize(this.readings.values()));
  }

  advance(now: number): void {
    const watermark = this.watermark.update(now);
    for (const output of this.setup.outputs) output.advance(watermark);
  }

  cursors(): [number, Cursor][] {
    return [...this.readings.values()].map(({ id, cursor }) => [id, { ...cursor }]);
  }

  private summarize(partitions: Iterable<{ cursor: Cursor }>): SourceSummary {
    const summary = { active: 0, least: END_OF_TIME, idle: 0, greatest: NO_TIME };
    for (const { cursor } of partitions) {
      const watermark = this.watermarkOf(cursor);
      summary.greatest = Math.max(summary.greatest, watermark);
      if (cursor.finished) continue;
      summary[cursor.idle ? 'idle' : 'active']++;
      if (!cursor.idle) summary.least = Math.min(summary.least, watermark);
    }
    return summary;
  }

  private watermarkOf(cursor: Cursor): number {
    return cursor.maxTime - (this.plan.eventTime?.maxOutOfOrdernessMs ?? 0);
  }

  private push(reading: Reading, rows: DecodedRows, now: number): void {
    const { length, columns, offsets, changes } = rows;
    const { eventTime } = this.plan;
    this.partitionIds = withRoom(this.partitionIds, length).fill(reading.id, 0, length);
    const before = reading.cursor.maxTime;
    let batch: Batch = {
      length,
      columns,
      time: this.times,
      watermark: null,
      partition: this.partitionIds,
      offset: offsets,
      windowStart: null,
      changes,
    };
    let bad = rows.bad;
    if (eventTime) {
      batch.time = columns[eventTime.column].numbers;
      const { flags } = columns[eventTime.column];
      let maxTime = greatestOf(batch.time, length, before);
      if (maxTime > now + eventTime.maxFutureSkewMs || hasNull(flags, length)) {
        const untimely = this.findUntimely(rows, eventTime, now);
        bad = [...bad, ...untimely.bad].sort((a, b) => a.offset - b.offset);
        batch = rowsMarked(batch, untimely.marks, 0);
        maxTime = greatestOf(batch.time, batch.length, before);
      }
      // A row that is not behind its watermark is late for no step.
      if (isAnyBehind(batch, before, eventTime.maxOutOfOrdernessMs, this.watermark.promised))
        batch.watermark = this.watermarksOf(batch, before, eventTime);
      reading.cursor.maxTime = maxTime;
    } else {
      reading.cursor.maxTime = Math.max(now, this.watermark.promised, before);
      batch.time = this.times = withRoom(this.times, length).fill(reading.cursor.maxTime, 0, length);
    }
    this.setup.counts.rowsIn += bad.length;
    if (bad.length > 0)
      this.setup.badRows.take(this.place(bad, batch, reading, eventTime ? before : reading.cursor.maxTime));
    this.setup.outputs[0].push(batch);
  }

  private watermarksOf(
    { length, time, offset, changes }: Batch,
    maxTimeBefore: number,
    plan: EventTimePlan,
  ): Float64Array {
    this.watermarks = withRoom(this.watermarks, length);
    const stamps = this.watermarks;
    const delay = plan.maxOutOfOrdernessMs;
    let stamp = Math.max(maxTimeBefore - delay, this.watermark.promised);
    for (let row = 0; row < length; row++) {
      // Both halves of an update are one record, with one watermark before it.
      stamps[row] = changes && offset && offset[row] === offset[row - 1] ? stamps[row - 1] : stamp;
      if (time[row] - delay > stamp) stamp = time[row] - delay;
    }
    return stamps;
  }

  private findUntimely(
    rows: DecodedRows,
    plan: EventTimePlan,
    now: number,
  ): { marks: Uint8Array; bad: UndecodedRow[] } {
    const { flags, numbers } = rows.columns[plan.column];
    const { length, offsets } = rows;
    const latest = now + plan.maxFutureSkewMs;
    const marks = new Uint8Array(length);
    const bad: UndecodedRow[] = [];
    for (let row = 0; row < length; row++) {
      if (marks[row] === 1 || (flags[row] !== NULL && numbers[row] <= latest)) continue;
      const problem =
        flags[row] === NULL
          ? 'the event time is missing'
          : `${formatTimestamp(numbers[row])} is more than maxFutureSkew (${formatDuration(plan.maxFutureSkewMs)}) ahead of the clock`;
      bad.push({
        offset: offsets[row],
        reason: `column "${this.plan.fields[plan.column].name}": ${problem}`,
        raw: rows.raw(row),
      });
      for (const half of [row - 1, row, row + 1]) if (half < length && offsets[half] === offsets[row]) marks[half] = 1;
    }
    return { marks, bad };
  }

  /** A bad row has no time of its own, so it gets the greatest of its partition before it. */
  private place(bad: UndecodedRow[], good: Batch, reading: Reading, maxTimeBefore: number): BadRow[] {
    const offsets = good.offset as Float64Array;
    let maxTime = maxTimeBefore;
    let row = 0;
    return bad.map(({ offset, reason, raw }) => {
      for (; row < good.length && offsets[row] < offset; row++) maxTime = Math.max(maxTime, good.time[row]);
      const time = Math.max(maxTime, this.watermark.promised);
      return {
        partition: reading.name,
        offset,
        reason,
        raw: () => raw,
        time: time > NO_TIME ? time : 0,
        watermark: NO_TIME,
      };
    });
  }
}

function greatestOf(times: Float64Array, length: number, least: number): number {
  let greatest = least;
  for (let row = 0; row < length; row++) if (times[row] > greatest) greatest = times[row];
  return greatest;
}

function isAnyBehind({ length, time }: Batch, maxTimeBefore: number, delayMs: number, floor: number): boolean {
  let watermark = Math.max(maxTimeBefore - delayMs, floor);
  for (let row = 0; row < length; row++) {
    if (time[row] < watermark) return true;
    if (time[row] - delayMs > watermark) watermark = time[row] - delayMs;
  }
  return false;
}
