import { ValueError } from '../../errors.ts';
import type { Linked } from '../code/functions.ts';
import { pack, unpack } from '../code/values.ts';
import type { Value } from '../column.ts';
import type { Cells } from '../state/cells.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';

/** An aggregate of the user's. If a merge fails, the entry keeps the reason, and its result is a bad row. */
export class UserAggregate implements Accumulator {
  private readonly code: Linked;
  private readonly summarySlot: number;
  private readonly failureSlot: number;

  constructor(slots: Slots, code: Linked) {
    this.code = code;
    this.summarySlot = slots.object();
    this.failureSlot = slots.object();
  }

  add(cells: Cells, { length, entries, column }: Contribution): void {
    for (let row = 0; row < length; row++) {
      if (entries[row] >= 0) this.include(cells, entries[row], () => unpack(column.text(row)));
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    if (this.isEmpty(from, fromEntry)) return;
    this.include(into, entry, () => this.copyOf(from, fromEntry));
  }

  result(cells: Cells, entry: number): Value {
    return this.isEmpty(cells, entry) ? null : this.code.result(this.copyOf(cells, entry));
  }

  private isEmpty(cells: Cells, entry: number): boolean {
    return cells.object(entry, this.summarySlot) === undefined && cells.object(entry, this.failureSlot) === undefined;
  }

  /** The code may change what it is given. */
  private copyOf(cells: Cells, entry: number): unknown {
    const failure = cells.object<string>(entry, this.failureSlot);
    if (failure !== undefined) throw new ValueError(failure);
    const summary = cells.object(entry, this.summarySlot);
    return typeof summary === 'object' ? unpack(pack(summary, Number.POSITIVE_INFINITY)) : summary;
  }

  private include(cells: Cells, entry: number, other: () => unknown): void {
    if (cells.object(entry, this.failureSlot) !== undefined) return;
    const own = cells.object(entry, this.summarySlot);
    try {
      cells.setObject(entry, this.summarySlot, own === undefined ? other() : this.code.merge(own, other()));
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      cells.setObject(entry, this.summarySlot, undefined);
      cells.setObject(entry, this.failureSlot, error.message);
    }
  }
}
