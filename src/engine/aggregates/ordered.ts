import { type Column, type Value, valuesAt } from '../column.ts';
import { compareRows } from '../compare.ts';
import type { Cells } from '../state/cells.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';

/** A value, its row's event time, and then what breaks ties. Never changed once made. */
type Placed = [Value, number, ...Value[]];

const compareOrder = (a: Placed, b: Placed): number => compareRows(a, b, 1);

/** `first` and `last` by event time. */
export class Edge implements Accumulator {
  private readonly slot: number;
  private readonly direction: number;

  /** `direction` is 1 for `last` and -1 for `first`. */
  constructor(slots: Slots, direction: number) {
    this.slot = slots.object();
    this.direction = direction;
  }

  add(cells: Cells, rows: Contribution): void {
    const { length, entries, time } = rows;
    // Rows are mostly in order, so from the winning end few of them are better than those before.
    for (let index = 0; index < length; index++) {
      const row = this.direction > 0 ? length - 1 - index : index;
      if (entries[row] < 0) continue;
      const best = cells.object<Placed>(entries[row], this.slot);
      if (best && (time[row] - best[1]) * this.direction < 0) continue;
      this.offer(cells, entries[row], [rows.column.get(row), time[row], ...rows.tieBreak(row)]);
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    const other = from.object<Placed>(fromEntry, this.slot);
    if (other) this.offer(into, entry, other);
  }

  result(cells: Cells, entry: number): Value {
    return cells.object<Placed>(entry, this.slot)?.[0] ?? null;
  }

  private offer(cells: Cells, entry: number, candidate: Placed): void {
    const best = cells.object<Placed>(entry, this.slot);
    if (!best || compareOrder(candidate, best) * this.direction > 0) cells.setObject(entry, this.slot, candidate);
  }
}

/** A list that only grows at its end, and in a rolling window shrinks at its start. */
class List<Item> {
  private readonly slot: number;

  constructor(slots: Slots) {
    this.slot = slots.object();
  }

  items(cells: Cells, entry: number): Item[] {
    return cells.object<Item[]>(entry, this.slot) ?? [];
  }

  push(cells: Cells, entry: number, item: Item): void {
    const items = cells.object<Item[]>(entry, this.slot);
    if (items) items.push(item);
    else cells.setObject(entry, this.slot, [item]);
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    for (const item of this.items(from, fromEntry)) this.push(into, entry, item);
  }

  subtract(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    this.items(into, entry).splice(0, this.items(from, fromEntry).length);
  }
}

/** `array_agg`, `string_agg`, and any other function of all values in event-time order. It is NULL without values. */
export class Sequence extends List<Placed> implements Accumulator {
  private readonly distinct: boolean;
  private readonly compute: (values: Value[]) => Value;

  constructor(slots: Slots, distinct: boolean, compute: (values: Value[]) => Value) {
    super(slots);
    this.distinct = distinct;
    this.compute = compute;
  }

  add(cells: Cells, rows: Contribution): void {
    for (let row = 0; row < rows.length; row++) {
      if (rows.entries[row] < 0) continue;
      this.push(cells, rows.entries[row], [rows.column.get(row), rows.time[row], ...rows.tieBreak(row)]);
    }
  }

  result(cells: Cells, entry: number): Value {
    const values = this.items(cells, entry)
      .toSorted(compareOrder)
      .map(([value]) => value);
    return values.length === 0 ? null : this.compute(this.distinct ? [...new Set(values)] : values);
  }
}

/** The rows themselves, for a window without aggregates. */
export class RowList extends List<Value[]> {
  add(cells: Cells, entries: Int32Array, length: number, columns: Column[]): void {
    for (let row = 0; row < length; row++) {
      if (entries[row] >= 0) this.push(cells, entries[row], valuesAt(columns, row));
    }
  }
}
