type Numbers = Int32Array | Float64Array | Uint8Array | Uint16Array;

/** The same array if it has room for `length` elements, or else a copy that has. */
export function withRoom<T extends Numbers>(array: T, length: number): T {
  if (length <= array.length) return array;
  const larger = new (array.constructor as new (length: number) => T)(Math.max(length, 2 * array.length));
  larger.set(array);
  return larger;
}

let counting: Int32Array = new Int32Array(0);

/** 0, 1, 2, ... up to at least `count`. Shared, so never written to. */
export function firstIndexes(count: number): Int32Array {
  if (counting.length < count) counting = Int32Array.from({ length: Math.max(count, 4096) }, (_, index) => index);
  return counting;
}

/** The most rows in a batch that a step makes. */
export const BATCH_ROWS = 4096;
