import { WeirError } from '../errors.ts';
import type { Plan } from '../plan/plan.ts';
import type { NodeCounts } from '../plan/progress.ts';
import { REJECTED_FIELDS } from '../plan/streams.ts';
import type { Field } from '../plan/types.ts';
import { type Batch, makeBatch } from './batch.ts';
import { columnsOf } from './column.ts';
import type { StreamOutlet } from './stream.ts';
import { valueToJson } from './values/json.ts';

export interface BadRow {
  /** Null for a row that a step made. */
  partition: string | null;
  offset: number | null;
  reason: string;
  raw: () => string;
  time: number;
  watermark: number;
}

export interface BadRowSetup {
  /** Such as "step hourly". */
  label: string;
  name: string;
  policy: Plan['onBadRow'];
  rejected: StreamOutlet;
  counts: NodeCounts;
  /** Such as "data/a.ndjson line 7". */
  place(partition: string, offset: number): string;
  warn(message: string): void;
}

const SAMPLES = 3;
const LONGEST_SAMPLE = 200;

/** What becomes of the bad rows of one source or step. */
export class BadRows {
  private readonly setup: BadRowSetup;
  private samples = 0;

  constructor(setup: BadRowSetup) {
    this.setup = setup;
  }

  take(rows: BadRow[]): void {
    if (rows.length === 0) return;
    const { rejected, policy, counts, name, warn } = this.setup;
    counts.bad += rows.length;
    if (rejected.readers.length > 0) {
      const cells = rows.map((row) => [row.partition, row.offset, row.reason, row.raw()]);
      const columns = columnsOf(
        REJECTED_FIELDS.map((field) => field.type.kind),
        cells,
      );
      const batch = makeBatch(
        rows.length,
        columns,
        Float64Array.from(rows, (row) => row.time),
      );
      rejected.push({ ...batch, watermark: Float64Array.from(rows, (row) => row.watermark) });
    } else if (policy === 'fail') {
      const fix = `To go on past such rows, set spec.onBadRow to skip, or add a sink from ${name}.rejected`;
      throw new WeirError('needs-person', `${this.describe(rows[0])}\n${fix}`);
    } else {
      for (const row of rows.slice(0, Math.max(0, SAMPLES - this.samples))) warn(`skipped a ${this.describe(row)}`);
      this.samples += rows.length;
    }
  }

  private describe({ partition, offset, reason, raw }: BadRow): string {
    const where =
      partition === null || offset === null ? raw().slice(0, LONGEST_SAMPLE) : this.setup.place(partition, offset);
    return `bad row in ${this.setup.label}, at ${where}: ${reason}`;
  }
}

export function rowAsJson({ columns }: Batch, row: number, fields: Field[]): string {
  const members = fields.map(
    ({ name, type }, index) => `${JSON.stringify(name)}:${valueToJson(columns[index].get(row), type)}`,
  );
  return `{${members.join(',')}}`;
}
