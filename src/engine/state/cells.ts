import { withRoom } from '../arrays.ts';

export interface Layout {
  /** The numbers and the objects that each entry has. */
  width: number;
  objectWidth: number;
}

/** Values for numbered entries. A new entry's numbers are zero and its objects undefined. */
export class Cells {
  readonly width: number;
  readonly objectWidth: number;
  numbers: Float64Array = new Float64Array(0);
  /** Stays empty until an object is needed, which for most aggregates is never. */
  objects: unknown[] = [];

  constructor(layout: Layout) {
    this.width = layout.width;
    this.objectWidth = layout.objectWidth;
  }

  reserveCells(entries: number): void {
    this.numbers = withRoom(this.numbers, entries * this.width);
  }

  number(entry: number, slot: number): number {
    return this.numbers[entry * this.width + slot];
  }

  setNumber(entry: number, slot: number, value: number): void {
    this.numbers[entry * this.width + slot] = value;
  }

  object<T>(entry: number, slot: number): T | undefined {
    const index = entry * this.objectWidth + slot;
    return index < this.objects.length ? (this.objects[index] as T) : undefined;
  }

  setObject(entry: number, slot: number, value: unknown): void {
    const index = entry * this.objectWidth + slot;
    if (value === undefined && index >= this.objects.length) return;
    // A gap would turn the array into a dictionary.
    while (this.objects.length < index) this.objects.push(undefined);
    this.objects[index] = value;
  }

  resetCells(entry: number): void {
    for (let slot = 0; slot < this.width; slot++) this.numbers[entry * this.width + slot] = 0;
    if (this.objects.length === 0) return;
    for (let slot = 0; slot < this.objectWidth; slot++) this.setObject(entry, slot, undefined);
  }

  /** Resets the first `entries` entries, which must be all that were used. */
  resetAllCells(entries: number): void {
    this.numbers.fill(0, 0, entries * this.width);
    if (this.objects.length > 0) this.objects = [];
  }
}
