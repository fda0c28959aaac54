// Text operations on UTF-8 where it lies, for the generated loops.
import { ValueError } from '../../errors.ts';
import type { Column } from '../column.ts';

/** Positions are 32-bit, and a buffer grows by doubling. */
const MAX_COLUMN_BYTES = 1 << 29;
/** Up to here a loop beats the call into Buffer.copy. */
const SHORT_COPY_BYTES = 64;

export function equalBytes(a: Buffer, aStart: number, aEnd: number, b: Buffer, bStart: number, bEnd: number): boolean {
  const length = aEnd - aStart;
  if (length !== bEnd - bStart) return false;
  for (let index = 0; index < length; index++) if (a[aStart + index] !== b[bStart + index]) return false;
  return true;
}

export function compareBytes(a: Buffer, aStart: number, aEnd: number, b: Buffer, bStart: number, bEnd: number): number {
  const shared = Math.min(aEnd - aStart, bEnd - bStart);
  for (let index = 0; index < shared; index++) {
    const difference = a[aStart + index] - b[bStart + index];
    if (difference !== 0) return difference;
  }
  return aEnd - aStart - (bEnd - bStart);
}

export function countCharacters(bytes: Buffer, start: number, end: number): number {
  let count = 0;
  for (let index = start; index < end; index++) if ((bytes[index] & 0xc0) !== 0x80) count++;
  return count;
}

/** Finds text among sorted items. */
export function isAmongBytes(bytes: Buffer, start: number, end: number, sorted: Buffer[]): boolean {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    const order = compareBytes(bytes, start, end, sorted[middle], 0, sorted[middle].length);
    if (order === 0) return true;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return false;
}

export function isAmongNumbers(value: number, sorted: Float64Array): boolean {
  let low = 0;
  let high = sorted.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return sorted[low] === value;
}

function checkRoom(column: Column, count: number): void {
  if (column.bytesUsed + count > MAX_COLUMN_BYTES) throw new ValueError('one batch of results holds too much text');
}

export function storeString(column: Column, row: number, text: string): void {
  checkRoom(column, text.length * 3);
  column.set(row, text);
}

export function storeBytes(column: Column, row: number, bytes: Buffer, start: number, end: number): void {
  const length = end - start;
  checkRoom(column, length);
  column.reserveBytes(length);
  const { bytes: target, bytesUsed } = column;
  if (length > SHORT_COPY_BYTES) bytes.copy(target, bytesUsed, start, end);
  else for (let index = 0; index < length; index++) target[bytesUsed + index] = bytes[start + index];
  column.starts[row] = bytesUsed;
  column.bytesUsed = bytesUsed + length;
  column.ends[row] = column.bytesUsed;
}
