import type { Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { ByWindow } from '../steps/by-window.ts';
import type { Operator, OperatorSetup } from '../steps/step.ts';
import type { GridParts } from './grid-step.ts';
import { Results } from './results.ts';

/** Grid windows with early results. Each must be at hand at all times, so there is a table per window. */
export class UpdatingWindows implements Operator {
  readonly outputWatermark: (watermark: number) => number;
  private readonly parts: GridParts;
  private readonly setup: OperatorSetup;
  private readonly results: Results;
  private readonly windows: ByWindow<StateTable>;

  constructor(parts: GridParts, setup: OperatorSetup) {
    const layout = parts.rows.aggregation.slots.extended();
    this.parts = parts;
    this.setup = setup;
    this.outputWatermark = parts.outputWatermark;
    this.results = new Results({
      rows: parts.rows,
      shownSlot: layout.object(),
      locate: (table) => parts.locate(table, table.info.id[0]),
      emit: setup.emit,
    });
    this.windows = new ByWindow((window) => setup.state.table([window], layout, parts.grid.closesAt(window)));
    for (const { info } of [...setup.state.tables()]) this.results.adopt(this.windows.at(info.id[0]));
  }

  receive(records: Records, entries: Int32Array, count: number): void {
    const { grid, paneSlot } = this.parts;
    const { aggregation } = this.parts.rows;
    for (let index = 0; index < count; index++) {
      const row = entries[index];
      const last = grid.lastWindow(records.number(row, paneSlot));
      for (let window = records.number(row, paneSlot + 1); window <= last; window++) {
        if (grid.repeats(window)) continue;
        const table = this.windows.at(window);
        const entry = table.update(records, row);
        aggregation.merge(table, entry, records, row);
        if (aggregation.isSpent(table, entry)) {
          this.results.withdraw(table, entry);
          table.remove(entry);
        } else {
          this.results.changed(table, entry);
        }
      }
    }
    this.results.flush();
  }

  advance(watermark: number): void {
    for (const table of this.windows.takeUpTo(this.parts.grid.firstOpen(watermark) - 1)) {
      this.results.close(table, table.liveEntries());
      this.setup.state.drop(table);
    }
    this.results.flush();
  }

  dueAt(): number | undefined {
    const { first } = this.windows;
    if (this.results.isWaiting) return undefined;
    return Number.isFinite(first) ? this.parts.grid.closesAt(first) : first;
  }

  tick(): void {
    this.results.tick();
  }
}
