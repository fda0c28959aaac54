// Both sketches are functions of the set of rows alone, so neither depends on the order of merging.
import type { Column } from '../column.ts';
import type { Cells } from '../state/cells.ts';
import { encodeKeys, hashWords } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { Accumulator, Contribution, Slots } from './accumulator.ts';
import { BagFunction, type Tally } from './bag.ts';

// These keep every value within 0.8% of its bucket's middle.
const BUCKETS_PER_DOUBLING = 64;
const DROPPED_BITS = 20 - Math.log2(BUCKETS_PER_DOUBLING);
const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);

/** `approx_percentile`: counts values by their exponent and leading bits, as HdrHistogram does. */
export class Percentile extends BagFunction {
  private readonly unit: number;

  constructor(slots: Slots, fraction: number, unit: number) {
    super(slots, (tallies) => valueAtFraction(tallies, fraction));
    this.unit = unit;
  }

  protected override valueAt(column: Column, row: number): number {
    const value = column.numbers[row] / this.unit;
    if (!Number.isFinite(value)) return value;
    double[0] = value;
    const high = (doubleWords[1] >> DROPPED_BITS) << DROPPED_BITS;
    // A value on a bucket's edge, as every small integer is, stands for itself.
    if (high === doubleWords[1] && doubleWords[0] === 0) return value;
    doubleWords[0] = 0;
    doubleWords[1] = high | (1 << (DROPPED_BITS - 1));
    return double[0];
  }
}

export function valueAtFraction(tallies: Tally[], fraction: number): number {
  let left = fraction * tallies.reduce((sum, [, count]) => sum + count, 0);
  for (const [value, count] of tallies) {
    left -= count;
    if (left <= 0) return Number(value);
  }
  return Number(tallies[tallies.length - 1][0]);
}

const INDEX_BITS = 14;
const REGISTERS = 1 << INDEX_BITS;
/** Up to this many values, the sketch is the set of their hashes, and as good as exact. */
const MOST_HASHES = 512;

type Sketch = Set<number> | Uint8Array;

/** `approx_count_distinct`: HyperLogLog, with a standard error of 0.8%. */
export class DistinctSketch implements Accumulator {
  private readonly slot: number;
  private readonly keys = new Records(KEYS_ONLY);

  constructor(slots: Slots) {
    this.slot = slots.object();
  }

  add(cells: Cells, { length, entries, column }: Contribution): void {
    const { keys } = this;
    encodeKeys(keys, [column], length, 1);
    for (let row = 0; row < length; row++) {
      if (entries[row] < 0) continue;
      // 32 bits would start to collide at hundreds of millions of values, so a second hash picks the register.
      const start = keys.keyStarts[row];
      keys.words[start] ^= 0x5bd1_e995;
      const register = hashWords(keys.words, start, start + keys.keyLengths[row]) >>> (32 - INDEX_BITS);
      this.addHash(cells, entries[row], (keys.hashes[row] >>> 0) * REGISTERS + register);
    }
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    const other = from.object<Sketch>(fromEntry, this.slot);
    if (other instanceof Uint8Array) {
      const registers = this.registers(into, entry);
      for (let index = 0; index < REGISTERS; index++)
        if (other[index] > registers[index]) registers[index] = other[index];
    } else {
      for (const hash of other ?? []) this.addHash(into, entry, hash);
    }
  }

  result(cells: Cells, entry: number): number {
    const sketch = cells.object<Sketch>(entry, this.slot);
    return sketch instanceof Uint8Array ? estimate(sketch) : (sketch?.size ?? 0);
  }

  private addHash(cells: Cells, entry: number, hash: number): void {
    const sketch = cells.object<Sketch>(entry, this.slot) ?? new Set<number>();
    cells.setObject(entry, this.slot, sketch);
    if (sketch instanceof Uint8Array) raise(sketch, hash);
    else if (sketch.add(hash).size > MOST_HASHES) this.registers(cells, entry);
  }

  private registers(cells: Cells, entry: number): Uint8Array {
    const sketch = cells.object<Sketch>(entry, this.slot);
    if (sketch instanceof Uint8Array) return sketch;
    const registers = new Uint8Array(REGISTERS);
    for (const hash of sketch ?? []) raise(registers, hash);
    cells.setObject(entry, this.slot, registers);
    return registers;
  }
}

function raise(registers: Uint8Array, hash: number): void {
  const register = hash % REGISTERS;
  registers[register] = Math.max(registers[register], Math.clz32(hash / REGISTERS) + 1);
}

/** Ertl's estimator, which needs no table of corrections for small counts. */
function estimate(registers: Uint8Array): number {
  let sum = 0;
  let empty = 0;
  for (const rank of registers) {
    if (rank === 0) empty++;
    else sum += 2 ** -rank;
  }
  let power = empty / REGISTERS;
  let correction = power;
  for (let weight = 1; power > 0 && weight < 2 ** 40; weight *= 2) {
    power *= power;
    correction += power * weight;
  }
  return Math.round((REGISTERS * REGISTERS) / (2 * Math.LN2) / (sum + REGISTERS * correction));
}
