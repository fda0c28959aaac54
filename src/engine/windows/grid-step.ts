import type { GridShape } from '../../plan/plan.ts';
import { END_OF_TIME, NO_TIME } from '../../time.ts';
import type { Cells, Layout } from '../state/cells.ts';
import { Records } from '../state/records.ts';
import type { KeyedStep } from '../steps/step.ts';
import { createGrid, type Grid } from './grid.ts';
import { GridCombiner } from './grid-combiner.ts';
import type { Locator, ResultRows } from './result-rows.ts';
import { SlicedWindows } from './sliced-windows.ts';
import { UpdatingWindows } from './updating-windows.ts';

/** What the combiner and the operators over a grid share. */
export interface GridParts {
  grid: Grid;
  rows: ResultRows;
  /** A partial result has the aggregation's cells and, from `paneSlot`, its pane's slice and first window. */
  partialLayout: Layout;
  paneSlot: number;
  locate(table: Cells, window: number): Locator;
  outputWatermark(watermark: number): number;
}

/** Tumbling, sliding, cumulating and global windows. */
export function gridStep(rows: ResultRows, shape: GridShape | { kind: 'global' }): KeyedStep {
  const { plan, aggregation } = rows;
  const grid = createGrid(shape, plan.allowedLatenessMs);
  const partialLayout = aggregation.slots.extended();
  const parts: GridParts = {
    grid,
    rows,
    partialLayout,
    paneSlot: partialLayout.numbers(2),
    locate(table, window) {
      if (shape.kind === 'global') return { time: (entry) => aggregation.newestTime(table, entry), label: () => 0 };
      const [start, time] = [grid.start(window), grid.end(window) - 1];
      return { time: () => time, label: () => start };
    },
    outputWatermark: (watermark) =>
      shape.kind === 'global' && watermark < END_OF_TIME ? NO_TIME : watermark - plan.allowedLatenessMs,
  };
  return {
    inbox: new Records(partialLayout),
    sender: (exchange) => new GridCombiner(parts, exchange),
    operator: (setup) => new (plan.emit.mode === 'onWatermark' ? SlicedWindows : UpdatingWindows)(parts, setup),
  };
}
