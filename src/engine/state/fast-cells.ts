import { instantiateWithMemory } from '../../wasm.ts';
import { CELLS_AT, SUM_ENTRIES_AT, SUM_FLAGS_AT, SUM_ROWS, SUM_VALUES_AT } from '../assembly/layout.ts';
import type { Column } from '../column.ts';

/** A function of assembly/sums.ts, and the first of the cells that it works on. */
export interface Kernel {
  name: 'count' | 'exactSum' | 'floatSum' | 'greatest' | 'least';
  slot: number;
}

type Kernels = Record<Kernel['name'], (rows: number, cells: number, stride: number) => number>;

/** The numbers of some entries in WebAssembly's memory, where adding a row takes a third of the time. */
export class FastCells {
  readonly numbers: Float64Array;
  private readonly width: number;
  private readonly kernels: Kernels;
  private readonly entries: Int32Array;
  private readonly flags: Uint8Array;
  private readonly values: Float64Array;

  constructor(width: number, entries: number) {
    const { exports, buffer } = instantiateWithMemory<Kernels>('sums', CELLS_AT + 8 * width * entries);
    this.width = width;
    this.kernels = exports;
    this.numbers = new Float64Array(buffer, CELLS_AT);
    this.entries = new Int32Array(buffer, SUM_ENTRIES_AT, SUM_ROWS);
    this.flags = new Uint8Array(buffer, SUM_FLAGS_AT, SUM_ROWS);
    this.values = new Float64Array(buffer, SUM_VALUES_AT, SUM_ROWS);
  }

  /** Returns `entries` with -1 for each row that it has added, or nothing if it added all. */
  add({ name, slot }: Kernel, length: number, entries: Int32Array, column: Column): Int32Array | undefined {
    if (length > SUM_ROWS) return entries;
    this.entries.set(entries.subarray(0, length));
    if (name !== 'count') {
      this.flags.set(column.flags.subarray(0, length));
      this.values.set(column.numbers.subarray(0, length));
    }
    return this.kernels[name](length, CELLS_AT + 8 * slot, 8 * this.width) > 0 ? this.entries : undefined;
  }
}
