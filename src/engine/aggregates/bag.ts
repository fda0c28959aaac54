import type { Column, Value } from '../column.ts';
import { compareValues } from '../compare.ts';
import type { Cells } from '../state/cells.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';

/** A value and how often it occurs. */
export type Tally = [value: Value, count: number];

/**
 * How often each value occurs: the state of aggregates over DISTINCT values, and of those that cannot retract a row
 * otherwise. A count is negative while a retraction has overtaken its row, and such a value is not in the result.
 */
export class Bag implements Accumulator {
  /** The values with a positive count. */
  private readonly sizeSlot: number;
  private readonly countsSlot: number;

  constructor(slots: Slots) {
    this.sizeSlot = slots.numbers();
    this.countsSlot = slots.object();
  }

  add(cells: Cells, { length, entries, column, signs }: Contribution): void {
    for (let row = 0; row < length; row++) {
      if (entries[row] >= 0) this.adjust(cells, entries[row], this.valueAt(column, row), signs[row]);
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    for (const [value, count] of this.counts(from, fromEntry) ?? []) this.adjust(into, entry, value, count);
  }

  subtract(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    for (const [value, count] of this.counts(from, fromEntry) ?? []) this.adjust(into, entry, value, -count);
  }

  /** The number of distinct values. */
  result(cells: Cells, entry: number): Value {
    return cells.number(entry, this.sizeSlot);
  }

  protected valueAt(column: Column, row: number): Value {
    return column.get(row);
  }

  protected counts(cells: Cells, entry: number): Map<Value, number> | undefined {
    return cells.object(entry, this.countsSlot);
  }

  /** Returns whether the value is now in the bag. */
  protected adjust(cells: Cells, entry: number, value: Value, change: number): boolean {
    const counts = this.counts(cells, entry) ?? new Map<Value, number>();
    const before = counts.get(value) ?? 0;
    const after = before + change;
    if (after === 0) counts.delete(value);
    else counts.set(value, after);
    cells.setObject(entry, this.countsSlot, counts.size > 0 ? counts : undefined);
    cells.numbers[entry * cells.width + this.sizeSlot] += Number(after > 0) - Number(before > 0);
    return after > 0;
  }
}

/** Any function of a bag's values, which it gets in ascending order. It is NULL for an empty bag. */
export class BagFunction extends Bag {
  private readonly compute: (tallies: Tally[]) => Value;

  constructor(slots: Slots, compute: (tallies: Tally[]) => Value) {
    super(slots);
    this.compute = compute;
  }

  override result(cells: Cells, entry: number): Value {
    const tallies = [...(this.counts(cells, entry) ?? [])].filter(([, count]) => count > 0);
    return tallies.length === 0 ? null : this.compute(tallies.sort(([a], [b]) => compareValues(a, b)));
  }
}

/** `min` and `max` with retractions. The bag is searched only after its extreme has been retracted. */
export class RetractableExtreme extends Bag {
  private readonly knownSlot: number;
  private readonly direction: number;

  constructor(slots: Slots, direction: number) {
    super(slots);
    this.knownSlot = slots.object();
    this.direction = direction;
  }

  override result(cells: Cells, entry: number): Value {
    let best = cells.object<Value>(entry, this.knownSlot);
    if (best !== undefined) return best;
    for (const [value, count] of this.counts(cells, entry) ?? []) {
      if (count > 0 && (best === undefined || compareValues(value, best) * this.direction > 0)) best = value;
    }
    cells.setObject(entry, this.knownSlot, best);
    return best ?? null;
  }

  protected override adjust(cells: Cells, entry: number, value: Value, change: number): boolean {
    const present = super.adjust(cells, entry, value, change);
    const known = cells.object<Value>(entry, this.knownSlot);
    if (known !== undefined) {
      const order = compareValues(value, known) * this.direction;
      if (present && order > 0) cells.setObject(entry, this.knownSlot, value);
      else if (!present && order === 0) cells.setObject(entry, this.knownSlot, undefined);
    }
    return present;
  }
}
