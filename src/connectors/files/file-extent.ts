import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import type { Extent } from '../../engine/codec.ts';
import { messageOf, WeirError } from '../../errors.ts';
import type { FileRange } from '../connector.ts';

/** Fills the buffer unless the file ends first. Returns the number of bytes read. */
export function readFully(descriptor: number, into: Buffer, position: number): number {
  let filled = 0;
  for (let count = -1; count !== 0 && filled < into.length; filled += count) {
    count = readSync(descriptor, into, filled, into.length - filled, position + filled);
  }
  return filled;
}

/** A range that a scanner has cut, as the engine thread reads it. */
export class FileExtent implements Extent {
  readonly length: number;
  private readonly range: FileRange;
  private descriptor: number | undefined;

  constructor(range: FileRange) {
    this.length = range.length;
    this.range = range;
  }

  read(into: Buffer, start: number): void {
    try {
      if (readFully(this.descriptor ?? this.open(), into, this.range.start + start) < into.length)
        throw new Error('the file shrank while it was being read');
    } catch (cause) {
      this.close();
      // The next attempt's scanner finds out whether the change is one that needs a person.
      throw new WeirError('retry', `${this.range.path}: ${messageOf(cause)}`, { cause });
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private open(): number {
    this.descriptor = openSync(this.range.path, 'r');
    if (fstatSync(this.descriptor).ino !== this.range.inode)
      throw new Error('the file was replaced while it was being read');
    return this.descriptor;
  }
}
