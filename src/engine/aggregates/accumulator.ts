import type { Column, Value } from '../column.ts';
import type { Cells, Layout } from '../state/cells.ts';
import type { Kernel } from '../state/fast-cells.ts';

/** A batch's rows, each bound for an entry. */
export interface Contribution {
  length: number;
  /** Negative for a row that is left out. */
  entries: Int32Array;
  /** The argument. Its NULLs are already left out, except for `array_agg`. */
  column: Column;
  /** 1 for each row, or -1 where it is retracted. */
  signs: Int8Array;
  time: Float64Array;
  /** What orders the row among those with the same time. */
  tieBreak(row: number): Value[];
}

/**
 * One aggregate, over the cells that it took from a `Slots`. Untouched cells mean "no rows". Apart from the last bits
 * of floats, the result must not depend on how rows were split between entries or on the order of merging.
 */
export interface Accumulator {
  add(cells: Cells, rows: Contribution): void;
  /** Does what `add` does, for most rows. */
  readonly kernel?: Kernel;
  /** Leaves `from` as it was, and shares nothing with it that either might change. */
  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void;
  /** May throw a ValueError. */
  result(cells: Cells, entry: number): Value;
  /** Undoes the oldest `merge`. Only accumulators that grow with their rows have it; others are cheap to rebuild. */
  subtract?(into: Cells, entry: number, from: Cells, fromEntry: number): void;
}

/** Hands out the cells of an entry. */
export class Slots implements Layout {
  width = 0;
  objectWidth = 0;

  /** The first of `count` adjacent numbers. */
  numbers(count = 1): number {
    this.width += count;
    return this.width - count;
  }

  object(): number {
    return this.objectWidth++;
  }

  /** A copy to take further cells from. Entries of both have these cells in the same place. */
  extended(): Slots {
    return Object.assign(new Slots(), this);
  }
}
