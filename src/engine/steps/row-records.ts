import type { Stream } from '../../plan/plan.ts';
import type { TypeKind } from '../../plan/types.ts';
import { type Batch, makeBatch } from '../batch.ts';
import { Column } from '../column.ts';
import { decodeKeys, encodeKeys } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';

/** A whole row is the key of its record. The cells are how often the row occurs, and its event time. */
export const ROW_LAYOUT = { width: 2, objectWidth: 0 };
const COPIES_SLOT = 0;
export const TIME_SLOT = 1;

type Extra = 'time' | 'partition' | 'offset' | 'windowStart';

/** Carries the rows of a stream through the exchange and keeps them in tables, with no object per row. */
export class RowRecords {
  private readonly extras: Extra[];
  private readonly kinds: TypeKind[];
  private readonly virtualNodes: number;
  private readonly records = new Records(ROW_LAYOUT);
  private readonly routes = new Records(KEYS_ONLY);

  constructor(stream: Stream, virtualNodes: number) {
    this.extras = ['time'];
    if (stream.fromSource) this.extras.push('partition', 'offset');
    if (stream.window === 'bounded') this.extras.push('windowStart');
    this.kinds = [...stream.fields.map(({ type }) => type.kind), ...this.extras.map((): TypeKind => 'int')];
    this.virtualNodes = virtualNodes;
  }

  /** Each row, on the virtual node of its `route` columns. The records are valid until the next call. */
  encode(batch: Batch, route: Column[]): Records {
    const { records, routes } = this;
    const extras = this.extras.map((extra) => Column.ofNumbers('int', batch[extra] as Float64Array));
    encodeKeys(records, [...batch.columns, ...extras], batch.length, 1);
    encodeKeys(routes, route, batch.length, this.virtualNodes);
    for (let row = 0; row < batch.length; row++) {
      records.nodes[row] = routes.nodes[row];
      records.setNumber(row, COPIES_SLOT, 1);
      records.setNumber(row, TIME_SLOT, batch.time[row]);
    }
    return records;
  }

  /** The rows of the entries. Their text stays in the table. */
  decode(table: Records, entries: Int32Array): Batch {
    const columns = decodeKeys(table, entries, entries.length, this.kinds);
    const extras = columns.splice(columns.length - this.extras.length);
    const batch = makeBatch(entries.length, columns, extras[0].numbers);
    this.extras.forEach((extra, index) => {
      batch[extra] = extras[index].numbers;
    });
    return batch;
  }
}

/** Each entry as often as its row occurs. */
export function withCopies(table: Records, entries: Int32Array): Int32Array {
  let length = 0;
  for (let index = 0; index < entries.length; index++) length += table.number(entries[index], COPIES_SLOT);
  if (length === entries.length) return entries;
  const rows = new Int32Array(length);
  let at = 0;
  for (const entry of entries) {
    for (let copies = table.number(entry, COPIES_SLOT); copies > 0; copies--) rows[at++] = entry;
  }
  return rows;
}

export function storeRow(table: StateTable, records: Records, row: number): number {
  const entry = table.update(records, row);
  table.setNumber(entry, COPIES_SLOT, table.number(entry, COPIES_SLOT) + 1);
  table.setNumber(entry, TIME_SLOT, records.number(row, TIME_SLOT));
  return entry;
}
