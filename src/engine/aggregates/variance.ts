import type { AggregateName } from '../../plan/sql/expression.ts';
import type { Value } from '../column.ts';
import type { Cells } from '../state/cells.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';

/** The variance or standard deviation that `name` asks for. `squares` is the sum of squared distances from the mean. */
export function spread(name: AggregateName, count: number, squares: number): number | null {
  const divisor = name.endsWith('_samp') ? count - 1 : count;
  if (divisor <= 0) return null;
  return name.startsWith('stddev') ? Math.sqrt(squares / divisor) : squares / divisor;
}

/** Chan's pairwise update, which stays accurate when the mean is far larger than the spread. */
export class Variance implements Accumulator {
  /** The count, the mean and the sum of squared distances from it. */
  private readonly slot: number;
  private readonly name: AggregateName;
  private readonly unit: number;

  constructor(slots: Slots, name: AggregateName, unit: number) {
    this.slot = slots.numbers(3);
    this.name = name;
    this.unit = unit;
  }

  add({ numbers, width }: Cells, { length, entries, column }: Contribution): void {
    for (let row = 0; row < length; row++) {
      if (entries[row] >= 0) combine(numbers, entries[row] * width + this.slot, 1, column.numbers[row] / this.unit, 0);
    }
  }

  merge(into: Cells, entry: number, { numbers, width }: Cells, fromEntry: number): void {
    const at = fromEntry * width + this.slot;
    if (numbers[at] > 0)
      combine(into.numbers, entry * into.width + this.slot, numbers[at], numbers[at + 1], numbers[at + 2]);
  }

  result(cells: Cells, entry: number): Value {
    return spread(this.name, cells.number(entry, this.slot), cells.number(entry, this.slot + 2));
  }
}

function combine(numbers: Float64Array, at: number, count: number, mean: number, squares: number): void {
  const before = numbers[at];
  const share = count / (before + count);
  const distance = mean - numbers[at + 1];
  numbers[at] += count;
  numbers[at + 1] += distance * share;
  numbers[at + 2] += squares + (before === 0 ? 0 : distance * distance * before * share);
}
