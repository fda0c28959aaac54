import { takeRows } from '../engine/batch.ts';
import type { Encoder } from '../engine/codec.ts';
import { NULL } from '../engine/column.ts';
import { DAY_MS, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../engine/values/calendar.ts';
import { zoneOffsets } from '../engine/values/time-zone.ts';
import type { Field } from '../plan/types.ts';
import { ByteSink } from './bytes.ts';
import { appendFrame, splitFrames } from './frames.ts';

const NO_DAY = -(2 ** 31);
/** What Hive, Spark and DuckDB read as NULL. */
const NO_DATE = '__HIVE_DEFAULT_PARTITION__';

/** Encodes each day's rows into a frame of their own. */
export function encodeByDate(
  encoder: Encoder,
  fields: readonly Field[],
  { column, timeZone }: { column?: string; timeZone?: string },
): Encoder {
  const index = fields.findIndex(({ name }) => name === column);
  const output = new ByteSink();
  return {
    encode(batch) {
      const times = index < 0 ? batch.time : batch.columns[index].numbers;
      const days = new Map<number, number[]>();
      for (let row = 0; row < batch.length; row++) {
        const day = index >= 0 && batch.columns[index].flags[row] === NULL ? NO_DAY : dayOf(times[row], timeZone);
        const rows = days.get(day);
        if (rows) rows.push(row);
        else days.set(day, [row]);
      }
      for (const [day, rows] of days) {
        const bytes = encoder.encode(days.size === 1 ? batch : takeRows(batch, Int32Array.from(rows), rows.length));
        appendFrame(output, day, bytes);
      }
      return output.take();
    },
  };
}

function dayOf(time: number, timeZone: string | undefined): number {
  if (!(time >= MIN_TIMESTAMP && time <= MAX_TIMESTAMP)) return NO_DAY;
  return Math.floor((timeZone === undefined ? time : time + zoneOffsets(timeZone)(time)) / DAY_MS);
}

export function* splitByDate(encoded: Uint8Array): Iterable<{ date: string; bytes: Buffer }> {
  for (const { tag: day, bytes } of splitFrames(encoded)) {
    yield { date: day === NO_DAY ? NO_DATE : new Date(day * DAY_MS).toISOString().split('T')[0], bytes };
  }
}
