import type { GridShape } from '../../plan/plan.ts';
import { BATCH_ROWS, withRoom } from '../arrays.ts';
import { type Batch, DELETE, FINAL, INSERT, isRetraction } from '../batch.ts';
import type { Outlet } from '../steps/step.ts';
import type { Evaluated } from './aggregation.ts';
import { createGrid, type Grid } from './grid.ts';
import { NO_PANE, PaneAssigner } from './panes.ts';
import type { ResultRows } from './result-rows.ts';

/** Grid windows without aggregates. A row's windows are known at once, so it needs no state and no exchange. */
export class RowWindows implements Outlet {
  private readonly grid: Grid;
  private readonly assigner: PaneAssigner;
  private readonly results: ResultRows;
  private readonly output: Outlet;
  private rows = new Int32Array(BATCH_ROWS);
  private starts = new Float64Array(BATCH_ROWS);
  private times = new Float64Array(BATCH_ROWS);

  constructor(results: ResultRows, shape: GridShape, output: Outlet) {
    this.grid = createGrid(shape, results.plan.allowedLatenessMs);
    this.assigner = new PaneAssigner(this.grid, results.context);
    this.results = results;
    this.output = output;
  }

  push(input: Batch): void {
    // With one window for each row, a batch that stays whole keeps its columns.
    this.rows = withRoom(this.rows, input.length);
    this.starts = withRoom(this.starts, input.length);
    this.times = withRoom(this.times, input.length);
    const { grid, assigner, rows, starts, times } = this;
    const evaluated = this.results.aggregation.evaluate(assigner.dropLate(input));
    const paneOfRow = assigner.assign(evaluated.batch);
    const lastWindows = assigner.panes.map((pane) => grid.lastWindow(pane.slice));
    let count = 0;
    let known = Number.NaN;
    let start = 0;
    let time = 0;
    for (let row = 0; row < evaluated.batch.length; row++) {
      const pane = paneOfRow[row];
      if (pane === NO_PANE) continue;
      for (let window = assigner.panes[pane].firstWindow; window <= lastWindows[pane]; window++) {
        if (window !== known) {
          if (grid.repeats(window)) continue;
          known = window;
          start = grid.start(window);
          time = grid.end(window) - 1;
        }
        rows[count] = row;
        starts[count] = start;
        times[count] = time;
        if (++count < rows.length) continue;
        this.emit(evaluated, count);
        count = 0;
      }
    }
    this.emit(evaluated, count);
    assigner.clear();
  }

  advance(watermark: number): void {
    this.output.advance(watermark - this.results.plan.allowedLatenessMs);
  }

  private emit({ batch, carried }: Evaluated, count: number): void {
    if (count === 0) return;
    const rows = this.rows.subarray(0, count);
    let inPlace = 0;
    while (inPlace < count && rows[inPlace] === inPlace) inPlace++;
    const { changes } = batch;
    this.output.push(
      this.results.finish({
        leading: inPlace === count ? carried : carried.map((column) => column.take(rows, count)),
        values: [],
        time: this.times.subarray(0, count),
        label: this.starts.subarray(0, count),
        // The two halves of an update may be in different windows, so each stands alone.
        changes:
          changes &&
          Uint8Array.from(rows, (row) => (isRetraction(changes[row]) ? DELETE : INSERT) | (changes[row] & FINAL)),
      }),
    );
  }
}
