import type { Accumulator } from '../aggregates/accumulator.ts';
import { withRoom } from '../arrays.ts';
import type { Value } from '../column.ts';
import { Cells } from '../state/cells.ts';
import type { Aggregation } from './aggregation.ts';

/**
 * For each group, a queue of rows and their aggregates, at a constant cost per row. Aggregates of fixed size use two
 * stacks: each of the older rows holds the aggregate from itself to the last of them, and the newer rows share one.
 * Aggregates that grow with their rows are added to and subtracted from a running total.
 */
export class RollingQueues {
  private readonly rows: Cells;
  private readonly accumulators: Accumulator[];
  private readonly fixed: Accumulator[];
  private readonly growing: Accumulator[];
  // By row.
  private readonly suffixes: Cells;
  private next: Int32Array = new Int32Array(0);
  // By group.
  private readonly newer: Cells;
  private readonly running: Cells;
  private heads: Int32Array = new Int32Array(0);
  private tails: Int32Array = new Int32Array(0);
  private lengths: Int32Array = new Int32Array(0);
  private olderCounts: Int32Array = new Int32Array(0);

  private readonly scratch: Cells;
  private inOrder: Int32Array = new Int32Array(0);

  /** `rows` has the cells of each row by itself. */
  constructor({ accumulators, slots }: Aggregation, rows: Cells) {
    this.rows = rows;
    this.accumulators = accumulators;
    this.fixed = accumulators.filter((accumulator) => !accumulator.subtract);
    this.growing = accumulators.filter((accumulator) => accumulator.subtract);
    this.suffixes = new Cells(slots);
    this.newer = new Cells(slots);
    this.running = new Cells(slots);
    this.scratch = new Cells(slots);
    this.scratch.reserveCells(1);
  }

  length(group: number): number {
    return group < this.lengths.length ? this.lengths[group] : 0;
  }

  oldest(group: number): number {
    return this.heads[group];
  }

  push(group: number, row: number): void {
    this.reserve(group, row);
    if (this.lengths[group]++ === 0) this.heads[group] = row;
    else this.next[this.tails[group]] = row;
    this.tails[group] = row;
    for (const accumulator of this.fixed) accumulator.merge(this.newer, group, this.rows, row);
    for (const accumulator of this.growing) accumulator.merge(this.running, group, this.rows, row);
  }

  /** Takes the oldest row out, and returns it. */
  shift(group: number): number {
    if (this.olderCounts[group] === 0) this.makeAllOlder(group);
    const row = this.heads[group];
    for (const accumulator of this.growing) accumulator.subtract?.(this.running, group, this.rows, row);
    this.suffixes.resetCells(row);
    this.heads[group] = this.next[row];
    this.olderCounts[group]--;
    if (--this.lengths[group] === 0) this.running.resetCells(group);
    return row;
  }

  /** The value of one aggregate call over a group's rows. */
  result(call: number, group: number): Value {
    const accumulator = this.accumulators[call];
    if (accumulator.subtract) return accumulator.result(this.running, group);
    const { scratch } = this;
    scratch.resetCells(0);
    if (this.olderCounts[group] > 0) accumulator.merge(scratch, 0, this.suffixes, this.heads[group]);
    accumulator.merge(scratch, 0, this.newer, group);
    return accumulator.result(scratch, 0);
  }

  private makeAllOlder(group: number): void {
    const length = this.lengths[group];
    this.inOrder = withRoom(this.inOrder, length);
    const { inOrder, suffixes } = this;
    for (let index = 0, row = this.heads[group]; index < length; index++, row = this.next[row]) inOrder[index] = row;
    for (let index = length - 1; index >= 0; index--) {
      for (const accumulator of this.fixed) {
        accumulator.merge(suffixes, inOrder[index], this.rows, inOrder[index]);
        if (index + 1 < length) accumulator.merge(suffixes, inOrder[index], suffixes, inOrder[index + 1]);
      }
    }
    this.newer.resetCells(group);
    this.olderCounts[group] = length;
  }

  private reserve(group: number, row: number): void {
    if (row >= this.next.length) {
      this.next = withRoom(this.next, row + 1);
      this.suffixes.reserveCells(this.next.length);
    }
    if (group < this.heads.length) return;
    this.heads = withRoom(this.heads, group + 1);
    const capacity = this.heads.length;
    this.tails = withRoom(this.tails, capacity);
    this.lengths = withRoom(this.lengths, capacity);
    this.olderCounts = withRoom(this.olderCounts, capacity);
    this.newer.reserveCells(capacity);
    this.running.reserveCells(capacity);
  }
}
