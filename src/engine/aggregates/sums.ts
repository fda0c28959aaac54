import { ValueError } from '../../errors.ts';
import { type ColumnType, formatType } from '../../plan/types.ts';
import { narrow, PRESENT, type Value } from '../column.ts';
import type { Cells } from '../state/cells.ts';
import type { Kernel } from '../state/fast-cells.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';

export class Count implements Accumulator {
  readonly kernel: Kernel;
  private readonly slot: number;

  constructor(slots: Slots) {
    this.slot = slots.numbers();
    this.kernel = { name: 'count', slot: this.slot };
  }

  add({ numbers, width }: Cells, { length, entries, signs }: Contribution): void {
    const { slot } = this;
    for (let row = 0; row < length; row++) if (entries[row] >= 0) numbers[entries[row] * width + slot] += signs[row];
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    into.numbers[entry * into.width + this.slot] += from.number(fromEntry, this.slot);
  }

  result(cells: Cells, entry: number): number {
    return cells.number(entry, this.slot);
  }
}

/** What an `int` or the digits of a `decimal` must be divided by to give its value. */
export function unitOf(type: ColumnType): number {
  return type.kind === 'decimal' ? 10 ** type.scale : 1;
}

export function checkedSum(sum: bigint, type: ColumnType): number | bigint {
  const limit = type.kind === 'decimal' ? 10n ** BigInt(type.precision) : 0n;
  if (type.kind === 'decimal' ? sum > -limit && sum < limit : BigInt.asIntN(64, sum) === sum) return narrow(sum);
  throw new ValueError(`sum is out of range for ${formatType(type)}`);
}

/** `sum` and `avg` of ints and decimals. Only the result is checked for overflow, so the order of rows cannot matter. */
export class ExactSum implements Accumulator {
  readonly kernel: Kernel;
  /** The count, and then the part of the sum that is a safe integer. */
  private readonly slot: number;
  private readonly excess: number;
  private readonly type: ColumnType;
  private readonly average: boolean;

  /** `type` is the result's for a sum, and the argument's for an average. */
  constructor(slots: Slots, type: ColumnType, average: boolean) {
    this.slot = slots.numbers(2);
    this.kernel = { name: 'exactSum', slot: this.slot };
    this.excess = slots.object();
    this.type = type;
    this.average = average;
  }

  add(cells: Cells, { length, entries, column, signs }: Contribution): void {
    const { numbers, width } = cells;
    const { flags, numbers: values } = column;
    for (let row = 0; row < length; row++) {
      const entry = entries[row];
      if (entry < 0) continue;
      const at = entry * width + this.slot;
      const sum = numbers[at + 1] + signs[row] * values[row];
      numbers[at] += signs[row];
      if (flags[row] === PRESENT && Math.abs(sum) <= Number.MAX_SAFE_INTEGER) numbers[at + 1] = sum;
      else this.addExcess(cells, entry, BigInt(signs[row]) * BigInt(column.get(row) as number | bigint));
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    const at = entry * into.width + this.slot;
    const part = from.number(fromEntry, this.slot + 1);
    const sum = into.numbers[at + 1] + part;
    into.numbers[at] += from.number(fromEntry, this.slot);
    if (Math.abs(sum) <= Number.MAX_SAFE_INTEGER) into.numbers[at + 1] = sum;
    else this.addExcess(into, entry, BigInt(part));
    const excess = from.object<bigint>(fromEntry, this.excess);
    if (excess !== undefined) this.addExcess(into, entry, excess);
  }

  result(cells: Cells, entry: number): Value {
    const count = cells.number(entry, this.slot);
    if (count <= 0) return null;
    const part = cells.number(entry, this.slot + 1);
    const excess = cells.object<bigint>(entry, this.excess);
    if (this.average) return (excess === undefined ? part : Number(excess + BigInt(part))) / count / unitOf(this.type);
    return excess === undefined ? part : checkedSum(excess + BigInt(part), this.type);
  }

  private addExcess(cells: Cells, entry: number, amount: bigint): void {
    const excess = (cells.object<bigint>(entry, this.excess) ?? 0n) + amount;
    cells.setObject(entry, this.excess, excess === 0n ? undefined : excess);
  }
}

/** `sum` and `avg` of floats. Rounding errors are kept aside, so that retracting a huge value leaves the small ones. */
export class FloatSum implements Accumulator {
  readonly kernel: Kernel;
  /** The count, the sum and its rounding error. */
  private readonly slot: number;
  private readonly average: boolean;

  constructor(slots: Slots, average: boolean) {
    this.slot = slots.numbers(3);
    this.kernel = { name: 'floatSum', slot: this.slot };
    this.average = average;
  }

  add({ numbers, width }: Cells, { length, entries, column, signs }: Contribution): void {
    for (let row = 0; row < length; row++) {
      if (entries[row] < 0) continue;
      const at = entries[row] * width + this.slot;
      numbers[at] += signs[row];
      addCompensated(numbers, at + 1, signs[row] * column.numbers[row]);
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    const at = entry * into.width + this.slot;
    into.numbers[at] += from.number(fromEntry, this.slot);
    addCompensated(into.numbers, at + 1, from.number(fromEntry, this.slot + 1));
    into.numbers[at + 2] += from.number(fromEntry, this.slot + 2);
  }

  result(cells: Cells, entry: number): Value {
    const count = cells.number(entry, this.slot);
    if (count <= 0) return null;
    const rough = cells.number(entry, this.slot + 1);
    const sum = Number.isFinite(rough) ? rough + cells.number(entry, this.slot + 2) : rough;
    return this.average ? sum / count : sum;
  }
}

/** Knuth's two-sum. */
function addCompensated(numbers: Float64Array, at: number, value: number): void {
  const before = numbers[at];
  const sum = before + value;
  const added = sum - before;
  numbers[at] = sum;
  numbers[at + 1] += before - (sum - added) + (value - added);
}

/** `bool_and` and `bool_or`, as counts so that they can retract. */
export class BoolCounts implements Accumulator {
  /** The false rows, and then the true ones. */
  private readonly slot: number;
  private readonly all: boolean;

  constructor(slots: Slots, all: boolean) {
    this.slot = slots.numbers(2);
    this.all = all;
  }

  add({ numbers, width }: Cells, { length, entries, column, signs }: Contribution): void {
    for (let row = 0; row < length; row++) {
      if (entries[row] >= 0) numbers[entries[row] * width + this.slot + column.numbers[row]] += signs[row];
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    into.numbers[entry * into.width + this.slot] += from.number(fromEntry, this.slot);
    into.numbers[entry * into.width + this.slot + 1] += from.number(fromEntry, this.slot + 1);
  }

  result(cells: Cells, entry: number): Value {
    const anyFalse = cells.number(entry, this.slot) > 0;
    const anyTrue = cells.number(entry, this.slot + 1) > 0;
    if (!anyFalse && !anyTrue) return null;
    return this.all ? !anyFalse : anyTrue;
  }
}
