// Estimates of the memory that state takes. They look at samples, so that they cost the same for any size.
import type { Table } from './table.ts';

const SAMPLED_ENTRIES = 8;
const SAMPLED_ITEMS = 3;
const DEEPEST = 6;
/** An operator's timers, links and scratch tables take about as much as its tables' arrays. */
const ARRAY_FACTOR = 2;
/** The collector's headroom. */
const OBJECT_FACTOR = 1.5;
/** What a table takes besides the contents of its arrays. */
export const TABLE_BYTES = 2000;

export function tableFootprint(table: Table): number {
  const arrays = TABLE_BYTES + ARRAY_FACTOR * table.arrayBytes;
  if (table.objects.length === 0) return arrays;
  const stride = Math.ceil(table.end / SAMPLED_ENTRIES);
  let sampled = 0;
  let count = 0;
  for (let entry = 0; entry < table.end; entry += stride) {
    if (!table.isLive(entry)) continue;
    count++;
    for (let slot = 0; slot < table.objectWidth; slot++) sampled += heapBytes(table.object(entry, slot), 0);
  }
  return arrays + OBJECT_FACTOR * (8 * table.objects.length + (sampled * table.size) / Math.max(1, count));
}

function heapBytes(value: unknown, depth: number): number {
  if (typeof value === 'string') return 24 + value.length;
  if (typeof value === 'bigint' || (typeof value === 'number' && (value | 0) !== value)) return 16;
  if (typeof value !== 'object' || value === null || depth > DEEPEST) return 0;
  if (value instanceof Uint8Array) return 200 + value.length;
  if (Array.isArray(value)) return 48 + value.length * (8 + meanBytes(value, value.length, depth));
  if (value instanceof Set) return 150 + value.size * (24 + meanBytes(value, value.size, depth));
  if (value instanceof Map)
    return (
      180 +
      value.size * (36 + meanBytes(value.keys(), value.size, depth) + meanBytes(value.values(), value.size, depth))
    );
  return heapBytes(Object.values(value), depth);
}

/** A short collection is a tuple, whose items differ, so all of them count. */
function meanBytes(items: Iterable<unknown>, length: number, depth: number): number {
  const wanted = length <= 4 * SAMPLED_ITEMS && depth < 3 ? length : SAMPLED_ITEMS;
  let total = 0;
  let count = 0;
  for (const item of items) {
    total += heapBytes(item, depth + 1);
    if (++count >= wanted) break;
  }
  return total / Math.max(1, count);
}
