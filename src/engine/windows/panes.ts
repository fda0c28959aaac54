import { withRoom } from '../arrays.ts';
import type { Batch } from '../batch.ts';
import { dropLate } from '../steps/failures.ts';
import type { StepContext } from '../steps/step.ts';
import type { Grid } from './grid.ts';

/** The rows of a slice that count in the same windows. Those that are partly late miss the slice's first windows. */
export interface Pane {
  slice: number;
  firstWindow: number;
}

interface Slice {
  id: number;
  start: number;
  end: number;
  /** From these watermarks on, a row has missed its first window, and its last. Infinity for a slice in no window. */
  firstClosesAt: number;
  lastClosesAt: number;
  /** Its panes' numbers: for rows on time, and for partly late ones by their first window. */
  onTime: number;
  partlyLate: Map<number, number> | undefined;
}

export const NO_PANE = -1;

/** Places rows on a grid, judges their lateness, and numbers the panes that they fall in. */
export class PaneAssigner {
  panes: Pane[] = [];
  /** The least watermark that closes a window with one of the panes. */
  closesAt = Number.POSITIVE_INFINITY;
  private paneOfRow: Int32Array = new Int32Array(0);
  private readonly grid: Grid;
  private readonly context: StepContext;
  private readonly slices = new Map<number, Slice>();

  constructor(grid: Grid, context: StepContext) {
    this.grid = grid;
    this.context = context;
  }

  /** Routes the late rows, and returns the others. */
  dropLate(batch: Batch): Batch {
    const { time, watermark, length } = batch;
    if (!watermark) return batch;
    let late: Uint8Array | undefined;
    for (let row = 0; row < length; row++) {
      // Every window of a row ends after its time.
      if (watermark[row] <= time[row] || watermark[row] < this.sliceAt(time[row]).lastClosesAt) continue;
      late ??= new Uint8Array(length);
      late[row] = 1;
    }
    return dropLate(this.context, batch, late);
  }

  /** The number of each row's pane, or NO_PANE for a row between windows. The batch must have no late rows. */
  assign({ time, watermark, length }: Batch): Int32Array {
    this.paneOfRow = withRoom(this.paneOfRow, length);
    const { paneOfRow } = this;
    for (let row = 0; row < length; ) {
      const slice = this.sliceAt(time[row]);
      if (watermark && watermark[row] >= slice.firstClosesAt)
        paneOfRow[row] = this.partlyLatePane(slice, watermark[row++]);
      else row = fillRun(paneOfRow, row, length, time, watermark, slice, this.onTimePane(slice));
    }
    return paneOfRow;
  }

  /** Forgets the panes, so that numbering starts again. */
  clear(): void {
    this.panes = [];
    this.slices.clear();
    this.closesAt = Number.POSITIVE_INFINITY;
  }

  get slicesSeen(): number {
    return this.slices.size;
  }

  private sliceAt(time: number): Slice {
    const id = this.grid.sliceAt(time);
    return this.slices.get(id) ?? this.addSlice(id);
  }

  private addSlice(id: number): Slice {
    const { grid } = this;
    const [first, last] = [grid.firstWindow(id), grid.lastWindow(id)];
    const slice = {
      id,
      start: grid.sliceStart(id),
      end: grid.sliceStart(id + 1),
      firstClosesAt: first > last ? Number.POSITIVE_INFINITY : grid.closesAt(first),
      lastClosesAt: first > last ? Number.POSITIVE_INFINITY : grid.closesAt(last),
      onTime: NO_PANE,
      partlyLate: undefined,
    };
    this.slices.set(id, slice);
    return slice;
  }

  private onTimePane(slice: Slice): number {
    if (slice.onTime === NO_PANE && Number.isFinite(slice.firstClosesAt))
      slice.onTime = this.addPane(slice.id, this.grid.firstWindow(slice.id));
    return slice.onTime;
  }

  private partlyLatePane(slice: Slice, watermark: number): number {
    const firstWindow = this.grid.firstOpen(watermark);
    slice.partlyLate ??= new Map();
    const pane = slice.partlyLate.get(firstWindow) ?? this.addPane(slice.id, firstWindow);
    slice.partlyLate.set(firstWindow, pane);
    return pane;
  }

  private addPane(slice: number, firstWindow: number): number {
    this.closesAt = Math.min(this.closesAt, this.grid.closesAt(firstWindow));
    return this.panes.push({ slice, firstWindow }) - 1;
  }
}

/** Gives the pane to the rows from `from` on for as long as they are in the slice and on time. Returns where that ends. */
function fillRun(
  paneOfRow: Int32Array,
  from: number,
  length: number,
  time: Float64Array,
  watermark: Float64Array | null,
  { start, end, firstClosesAt }: Slice,
  pane: number,
): number {
  let row = from;
  do paneOfRow[row++] = pane;
  while (
    row < length &&
    time[row] >= start &&
    time[row] < end &&
    (watermark === null || watermark[row] < firstClosesAt)
  );
  return row;
}
