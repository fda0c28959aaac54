import type { GridShape } from '../../plan/plan.ts';
import { END_OF_TIME, NO_TIME } from '../../time.ts';
import { clockFor, type LocalClock } from './local-clock.ts';

/**
 * Numbered windows that are known in advance, and the numbered slices that they share. No window starts or ends inside
 * a slice, so a row is added to its one slice, however many windows hold it.
 */
export interface Grid {
  sliceAt(time: number): number;
  sliceStart(slice: number): number;
  /** The windows that hold a slice. A slice between two windows has a first that is greater than its last. */
  firstWindow(slice: number): number;
  lastWindow(slice: number): number;
  /** The slices of a window; the end is exclusive. */
  firstSlice(window: number): number;
  endSlice(window: number): number;
  start(window: number): number;
  end(window: number): number;
  /** The watermark that closes a window: its end plus the allowed lateness. */
  closesAt(window: number): number;
  /** The first window that a watermark leaves open. */
  firstOpen(watermark: number): number;
  /** True where a skipped hour gives a window the bounds of the one before it. */
  repeats(window: number): boolean;
}

export function createGrid(shape: GridShape | { kind: 'global' }, allowedLatenessMs: number): Grid {
  if (shape.kind === 'global') return GLOBAL_GRID;
  return new (shape.kind === 'sliding' ? SlidingGrid : CumulatingGrid)(shape, allowedLatenessMs);
}

const GLOBAL_GRID: Grid = {
  sliceAt: () => 0,
  sliceStart: (slice) => (slice === 0 ? NO_TIME : END_OF_TIME),
  firstWindow: () => 0,
  lastWindow: () => 0,
  firstSlice: () => 0,
  endSlice: () => 1,
  start: () => NO_TIME,
  end: () => END_OF_TIME,
  closesAt: () => END_OF_TIME,
  firstOpen: (watermark) => (watermark >= END_OF_TIME ? 1 : 0),
  repeats: () => false,
};

abstract class PeriodicGrid {
  protected readonly sizeMs: number;
  protected readonly periodMs: number;
  /** How long after the start of period `k` window `k` ends. */
  private readonly reachMs: number;
  private readonly offsetMs: number;
  private readonly latenessMs: number;
  private readonly clock: LocalClock;
  private readonly zoned: boolean;

  constructor({ kind, sizeMs, periodMs, offsetMs, timeZone }: GridShape, allowedLatenessMs: number) {
    this.sizeMs = sizeMs;
    this.periodMs = periodMs;
    this.reachMs = kind === 'sliding' ? sizeMs : periodMs;
    this.offsetMs = offsetMs;
    this.latenessMs = allowedLatenessMs;
    this.clock = clockFor(timeZone, sizeMs, periodMs);
    this.zoned = timeZone !== undefined;
  }

  abstract start(window: number): number;

  end(window: number): number {
    return this.instant(window * this.periodMs + this.reachMs);
  }

  closesAt(window: number): number {
    return this.end(window) + this.latenessMs;
  }

  firstOpen(watermark: number): number {
    if (watermark <= NO_TIME || watermark >= END_OF_TIME) return watermark;
    return Math.floor((this.position(watermark - this.latenessMs) - this.reachMs) / this.periodMs) + 1;
  }

  repeats(window: number): boolean {
    return this.zoned && this.end(window) === this.end(window - 1) && this.start(window) === this.start(window - 1);
  }

  /** Milliseconds from the grid's origin. */
  protected position(time: number): number {
    return this.clock.reading(time) - this.offsetMs;
  }

  protected instant(position: number): number {
    return this.clock.instant(position + this.offsetMs);
  }
}

/** When the size is no multiple of the slide, windows end inside a period, which then has two slices. */
class SlidingGrid extends PeriodicGrid implements Grid {
  private readonly cutMs = this.sizeMs % this.periodMs;
  private readonly perPeriod = this.cutMs === 0 ? 1 : 2;
  private readonly perWindow = this.perPeriod * Math.floor(this.sizeMs / this.periodMs) + this.perPeriod - 1;

  sliceAt(time: number): number {
    const position = this.position(time);
    const period = Math.floor(position / this.periodMs);
    return this.cutMs === 0 ? period : 2 * period + Number(position - period * this.periodMs >= this.cutMs);
  }

  sliceStart(slice: number): number {
    const period = this.lastWindow(slice);
    return this.instant(period * this.periodMs + (slice - period * this.perPeriod) * this.cutMs);
  }

  firstWindow(slice: number): number {
    return Math.floor((slice - this.perWindow) / this.perPeriod) + 1;
  }

  lastWindow(slice: number): number {
    return Math.floor(slice / this.perPeriod);
  }

  firstSlice(window: number): number {
    return window * this.perPeriod;
  }

  endSlice(window: number): number {
    return window * this.perPeriod + this.perWindow;
  }

  start(window: number): number {
    return this.instant(window * this.periodMs);
  }
}

/** Window `k` ends with slice `k`. */
class CumulatingGrid extends PeriodicGrid implements Grid {
  private readonly steps = this.sizeMs / this.periodMs;

  sliceAt(time: number): number {
    return Math.floor(this.position(time) / this.periodMs);
  }

  sliceStart(slice: number): number {
    return this.instant(slice * this.periodMs);
  }

  firstWindow(slice: number): number {
    return slice;
  }

  lastWindow(slice: number): number {
    return this.firstSlice(slice) + this.steps - 1;
  }

  firstSlice(window: number): number {
    return Math.floor(window / this.steps) * this.steps;
  }

  endSlice(window: number): number {
    return window + 1;
  }

  start(window: number): number {
    return this.sliceStart(this.firstSlice(window));
  }
}
