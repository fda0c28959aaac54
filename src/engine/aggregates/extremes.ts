import type { TypeKind } from '../../plan/types.ts';
import { isText, PRESENT, type Value } from '../column.ts';
import { compareValues } from '../compare.ts';
import type { Cells } from '../state/cells.ts';
import type { Kernel } from '../state/fast-cells.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';

const EMPTY = 0;
const IN_NUMBER = 1;
const IN_OBJECT = 2;

/** `min` and `max` over rows that are never retracted. */
export class Extreme implements Accumulator {
  readonly kernel: Kernel | undefined;
  /** Where the value is, and then the value if it is a number. */
  private readonly slot: number;
  private readonly objectSlot: number;
  private readonly kind: TypeKind;
  private readonly direction: number;

  /** `direction` is 1 for `max` and -1 for `min`. */
  constructor(slots: Slots, kind: TypeKind, direction: number) {
    this.slot = slots.numbers(2);
    this.kernel = isText(kind) ? undefined : { name: direction > 0 ? 'greatest' : 'least', slot: this.slot };
    this.objectSlot = slots.object();
    this.kind = kind;
    this.direction = direction;
  }

  add(cells: Cells, { length, entries, column }: Contribution): void {
    const numeric = !isText(this.kind);
    for (let row = 0; row < length; row++) {
      if (entries[row] < 0) continue;
      if (numeric && column.flags[row] === PRESENT) this.offerNumber(cells, entries[row], column.numbers[row]);
      else this.offer(cells, entries[row], column.get(row));
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    const place = from.number(fromEntry, this.slot);
    if (place === IN_NUMBER) this.offerNumber(into, entry, from.number(fromEntry, this.slot + 1));
    else if (place === IN_OBJECT) this.offer(into, entry, this.current(from, fromEntry));
  }

  result(cells: Cells, entry: number): Value {
    const value = this.current(cells, entry);
    return this.kind === 'bool' && value !== null ? value === 1 : value;
  }

  private current(cells: Cells, entry: number): Value {
    const place = cells.number(entry, this.slot);
    if (place === EMPTY) return null;
    return place === IN_NUMBER ? cells.number(entry, this.slot + 1) : (cells.object(entry, this.objectSlot) as Value);
  }

  private offerNumber(cells: Cells, entry: number, value: number): void {
    const { numbers } = cells;
    const at = entry * cells.width + this.slot;
    const gain = (value - numbers[at + 1]) * this.direction;
    if (numbers[at] === EMPTY || (numbers[at] === IN_NUMBER && gain > 0)) {
      numbers[at] = IN_NUMBER;
      numbers[at + 1] = value;
    } else if (numbers[at] === IN_OBJECT || Number.isNaN(gain)) {
      this.offer(cells, entry, value);
    }
  }

  private offer(cells: Cells, entry: number, value: Value): void {
    const current = this.current(cells, entry);
    if (current !== null && compareValues(value, current) * this.direction <= 0) return;
    const isNumber = typeof value === 'number';
    cells.setNumber(entry, this.slot, isNumber ? IN_NUMBER : IN_OBJECT);
    cells.setNumber(entry, this.slot + 1, isNumber ? value : 0);
    cells.setObject(entry, this.objectSlot, isNumber ? undefined : value);
  }
}
