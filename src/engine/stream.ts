import { NO_TIME } from '../time.ts';
import { type Batch, CHANGE_KIND, UPDATE_BEFORE } from './batch.ts';
import { withScratch } from './scratch.ts';
import type { Outlet } from './steps/step.ts';

/** One worker's part of a stream, which it hands to every reader. */
export class StreamOutlet implements Outlet {
  readonly readers: Outlet[] = [];
  private watermark = NO_TIME;
  private readonly onRows: (count: number) => void;

  constructor(onRows: (count: number) => void = () => {}) {
    this.onRows = onRows;
  }

  push(batch: Batch): void {
    if (batch.length === 0) return;
    this.onRows(countRows(batch));
    for (const reader of this.readers) withScratch(() => reader.push(batch));
  }

  advance(watermark: number): void {
    if (watermark <= this.watermark) return;
    this.watermark = watermark;
    for (const reader of this.readers) reader.advance(watermark);
  }
}

/** An update counts once. */
export function countRows({ length, changes }: Batch): number {
  let count = length;
  if (changes) for (let row = 0; row < length; row++) if ((changes[row] & CHANGE_KIND) === UPDATE_BEFORE) count--;
  return count;
}
