import { withScratch } from '../scratch.ts';
import type { Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { MinHeap } from '../state/timers.ts';
import { ByWindow } from '../steps/by-window.ts';
import type { Operator, OperatorSetup } from '../steps/step.ts';
import type { GridParts } from './grid-step.ts';
import { SliceTree } from './slice-tree.ts';

/** Grid windows with one final result each. There is a table per slice; a window is merged from them as it closes. */
export class SlicedWindows implements Operator {
  readonly outputWatermark: (watermark: number) => number;
  private readonly parts: GridParts;
  private readonly setup: OperatorSetup;
  private readonly slices = new Map<number, StateTable>();
  private readonly sliceOrder = new MinHeap();
  /** Partly late rows wait here, by their first window and slice, until the windows that they missed are out. */
  private readonly waiting = new ByWindow(() => new Map<number, StateTable>());
  private readonly tree: SliceTree;
  private nextWindow: number;

  constructor(parts: GridParts, setup: OperatorSetup) {
    this.parts = parts;
    this.setup = setup;
    this.outputWatermark = parts.outputWatermark;
    this.tree = new SliceTree(parts.rows.aggregation, this.slices);
    this.nextWindow = parts.grid.firstOpen(setup.watermark);
    for (const { info } of [...setup.state.tables()]) {
      if (info.id.length === 1) this.sliceTable(info.id[0]);
      else this.waitingTable(info.id[0], info.id[1]);
    }
  }

  receive(records: Records, entries: Int32Array, count: number): void {
    const { grid, paneSlot } = this.parts;
    const { aggregation } = this.parts.rows;
    let table: StateTable | undefined;
    let slice = 0;
    let firstWindow = 0;
    for (let index = 0; index < count; index++) {
      const row = entries[index];
      if (!table || records.number(row, paneSlot) !== slice || records.number(row, paneSlot + 1) !== firstWindow) {
        slice = records.number(row, paneSlot);
        firstWindow = records.number(row, paneSlot + 1);
        table =
          firstWindow === grid.firstWindow(slice) ? this.sliceTable(slice) : this.waitingTable(slice, firstWindow);
      }
      const entry = table.update(records, row);
      aggregation.merge(table, entry, records, row);
      if (aggregation.isSpent(table, entry)) table.remove(entry);
    }
  }

  advance(watermark: number): void {
    const { grid } = this.parts;
    const firstOpen = grid.firstOpen(watermark);
    for (let window = this.nextWithRows(); window < firstOpen; window = this.nextWithRows()) {
      this.admitWaiting(window);
      if (!grid.repeats(window)) withScratch(() => this.emit(window));
      this.dropSlices(window);
      this.nextWindow = window + 1;
    }
    this.nextWindow = Math.max(this.nextWindow, firstOpen);
  }

  dueAt(): number {
    const window = this.nextWithRows();
    return Number.isFinite(window) ? this.parts.grid.closesAt(window) : window;
  }

  private nextWithRows(): number {
    const withSlices =
      this.slices.size > 0 ? this.parts.grid.firstWindow(this.sliceOrder.least) : Number.POSITIVE_INFINITY;
    return Math.max(this.nextWindow, Math.min(withSlices, this.waiting.first));
  }

  private emit(window: number): void {
    const { grid, rows } = this.parts;
    const table = this.tree.merge(grid.firstSlice(window), grid.endSlice(window));
    if (table) rows.emitFinal(table, table.liveEntries(), this.parts.locate(table, window), this.setup.emit);
  }

  private admitWaiting(window: number): void {
    const { aggregation } = this.parts.rows;
    for (const tables of this.waiting.takeUpTo(window)) {
      for (const [slice, late] of tables) {
        const table = this.sliceTable(slice);
        for (const entry of late.liveEntries()) aggregation.merge(table, table.update(late, entry), late, entry);
        this.tree.sliceGrew(slice, late);
        this.setup.state.drop(late);
      }
    }
  }

  private dropSlices(closedWindow: number): void {
    const { slices, sliceOrder } = this;
    while (slices.size > 0 && this.parts.grid.lastWindow(sliceOrder.least) <= closedWindow) {
      this.setup.state.drop(slices.get(sliceOrder.least) as StateTable);
      slices.delete(sliceOrder.least);
      sliceOrder.pop();
    }
    if (slices.size === 0) this.tree.clear();
  }

  private sliceTable(slice: number): StateTable {
    let table = this.slices.get(slice);
    if (!table) {
      const { grid, rows } = this.parts;
      table = this.setup.state.table([slice], rows.aggregation.slots, grid.closesAt(grid.lastWindow(slice)));
      this.slices.set(slice, table);
      this.sliceOrder.push(slice);
    }
    return table;
  }

  private waitingTable(slice: number, firstWindow: number): StateTable {
    const { grid, rows } = this.parts;
    const tables = this.waiting.at(firstWindow);
    const table =
      tables.get(slice) ??
      this.setup.state.table([slice, firstWindow], rows.aggregation.slots, grid.closesAt(firstWindow));
    tables.set(slice, table);
    return table;
  }
}
