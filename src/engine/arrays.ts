type Numbers = Int32Array | Float64Array | Uint8Array | Uint16Array;

/** Each allocation has a high fixed price, so small arrays grow faster. */
export const grownLength = (length: number): number => (length < 2048 ? 4 : 2) * length;

/** The same array if it has room for `length` elements, or else a copy that has. */
export function withRoom<T extends Numbers>(array: T, length: number): T {
  if (length <= array.length) return array;
  const larger = new (array.constructor as new (length: number) => T)(Math.max(length, grownLength(array.length)));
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

/** Writes the entries into `sorted` by the bucket of their virtual node, in order within each. Returns where each bucket ends. */
export function countingSort(
  entries: Int32Array,
  count: number,
  nodes: Uint16Array,
  bucketOf: Uint16Array,
  buckets: number,
  sorted: Int32Array,
): Int32Array {
  const cursors = new Int32Array(buckets + 1);
  for (let index = 0; index < count; index++) cursors[bucketOf[nodes[entries[index]]] + 1]++;
  for (let bucket = 1; bucket <= buckets; bucket++) cursors[bucket] += cursors[bucket - 1];
  for (let index = 0; index < count; index++) sorted[cursors[bucketOf[nodes[entries[index]]]]++] = entries[index];
  return cursors;
}
