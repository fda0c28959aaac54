import { Table } from '../state/table.ts';
import type { Aggregation } from './aggregation.ts';

const FAN_OUT = 4;
/** Up to this many slices are merged one by one. */
const FEW_SLICES = 8;

/**
 * Merges runs of slices. Aligned blocks of 4, 16, 64... slices are merged once and kept, so a window takes a number of
 * merges that grows with the logarithm of its slices, for any aggregate. Runs must only move forward.
 */
export class SliceTree {
  private readonly aggregation: Aggregation;
  private readonly slices: ReadonlyMap<number, Table>;
  /** By level from 1, and by first slice, in ascending order. Null for a block without rows. */
  private readonly levels: Map<number, Table | null>[] = [];
  private readonly merged: Table;

  constructor(aggregation: Aggregation, slices: ReadonlyMap<number, Table>) {
    this.aggregation = aggregation;
    this.slices = slices;
    this.merged = new Table(aggregation.slots);
  }

  /** All groups of the slices from `first` up to `end`. The table is for reading, until the next call. */
  merge(first: number, end: number): Table | undefined {
    this.forgetBefore(first);
    const parts: Table[] = [];
    for (let slice = first; slice < end; ) {
      let level = 0;
      let span = 1;
      while (end - first > FEW_SLICES && slice % (span * FAN_OUT) === 0 && slice + span * FAN_OUT <= end) {
        span *= FAN_OUT;
        level++;
      }
      const part = this.block(level, slice, span);
      if (part) parts.push(part);
      slice += span;
    }
    if (parts.length <= 1) return parts[0];
    this.merged.clear();
    for (const part of parts) this.addTable(this.merged, part);
    return this.merged;
  }

  /** Keeps the blocks true after `added` was merged into a slice. */
  sliceGrew(slice: number, added: Table): void {
    this.levels.forEach((blocks, index) => {
      const span = FAN_OUT ** (index + 1);
      const first = Math.floor(slice / span) * span;
      if (!blocks.has(first)) return;
      const block = blocks.get(first) ?? new Table(this.aggregation.slots);
      blocks.set(first, block);
      this.addTable(block, added);
    });
  }

  clear(): void {
    this.levels.length = 0;
  }

  private block(level: number, first: number, span: number): Table | null | undefined {
    if (level === 0) return this.slices.get(first);
    while (this.levels.length < level) this.levels.push(new Map());
    let block = this.levels[level - 1].get(first);
    if (block !== undefined) return block;
    block = null;
    for (let slice = first; slice < first + span; slice += span / FAN_OUT) {
      const part = this.block(level - 1, slice, span / FAN_OUT);
      if (!part) continue;
      block ??= new Table(this.aggregation.slots);
      this.addTable(block, part);
    }
    this.levels[level - 1].set(first, block);
    return block;
  }

  private addTable(into: Table, from: Table): void {
    for (let entry = 0; entry < from.end; entry++) {
      if (from.isLive(entry)) this.aggregation.merge(into, into.findOrInsert(from, entry), from, entry);
    }
  }

  private forgetBefore(slice: number): void {
    for (const blocks of this.levels) {
      for (const first of blocks.keys()) {
        if (first >= slice) break;
        blocks.delete(first);
      }
    }
  }
}
