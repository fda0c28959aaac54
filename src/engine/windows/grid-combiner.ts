import { NO_TIME } from '../../time.ts';
import { withRoom } from '../arrays.ts';
import { type Batch, CHANGE_KIND, UPDATE_AFTER } from '../batch.ts';
import { encodeKeys } from '../state/keys.ts';
import { Partials } from '../state/partials.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { Exchange, Outlet, Sender } from '../steps/step.ts';
import type { Evaluated } from './aggregation.ts';
import type { GridParts } from './grid-step.ts';
import { NO_PANE, PaneAssigner } from './panes.ts';

/** Bounds a combiner's memory. With more keys than this between two flushes, it saves little anyway. */
export const MOST_PARTIALS = 1 << 17;
const MOST_SLICES = 1 << 14;
/** A pause in the input is used to hand over what would otherwise lengthen the next barrier. */
const QUIET_MS = 100;

/** Aggregates rows by group and pane before the exchange, so that partial results cross it instead of rows. */
export class GridCombiner implements Sender, Outlet {
  readonly inputs = [this];
  private readonly parts: GridParts;
  private readonly exchange: Exchange;
  private readonly assigner: PaneAssigner;
  /** Tagged with their panes. */
  private readonly partials: Partials;
  private readonly keys = new Records(KEYS_ONLY);
  private watermark = NO_TIME;
  private pushedAt = 0;
  private entries: Int32Array = new Int32Array(0);

  constructor(parts: GridParts, exchange: Exchange) {
    this.parts = parts;
    this.exchange = exchange;
    this.assigner = new PaneAssigner(parts.grid, parts.rows.context);
    this.partials = new Partials(parts.partialLayout, parts.rows.context.virtualNodes);
  }

  push(input: Batch): void {
    const { plan, aggregation, context } = this.parts.rows;
    this.pushedAt = context.now();
    const evaluated = aggregation.evaluate(this.assigner.dropLate(input));
    const { batch } = evaluated;
    const everyRow = plan.emit.mode === 'onUpdate';
    this.entries = withRoom(this.entries, batch.length);
    const panes = this.assigner.assign(batch);
    if (everyRow) this.entryPerRow(evaluated, panes);
    else this.partials.findOrAdd(evaluated.groups, batch.length, panes, this.entries);
    aggregation.add(this.partials, this.entries, evaluated);
    if (everyRow || this.partials.end >= MOST_PARTIALS || this.assigner.slicesSeen >= MOST_SLICES) this.send();
  }

  /** The watermark waits for the next flush, so that under load one message closes many windows. */
  advance(watermark: number): void {
    this.watermark = watermark;
  }

  flush(barrier: boolean): void {
    const { plan, context } = this.parts.rows;
    const quiet = this.partials.end > 0 && context.now() - this.pushedAt >= QUIET_MS;
    if (barrier || quiet || this.watermark >= this.assigner.closesAt || plan.emit.mode === 'periodic') this.send();
    this.exchange.advance(this.watermark);
  }

  nextClose(watermark: number): number {
    const { grid } = this.parts;
    return grid.closesAt(grid.firstOpen(watermark));
  }

  private entryPerRow({ groups, batch: { length, changes } }: Evaluated, panes: Int32Array): void {
    const { entries, partials, keys } = this;
    encodeKeys(keys, groups, length, this.parts.rows.context.virtualNodes);
    for (let row = 0; row < length; row++) {
      // An update within one group is one change, not a retraction that shows by itself.
      const joinsPrevious =
        changes &&
        (changes[row] & CHANGE_KIND) === UPDATE_AFTER &&
        panes[row - 1] === panes[row] &&
        keys.hasKey(row - 1, keys, row);
      if (panes[row] === NO_PANE) entries[row] = -1;
      else entries[row] = joinsPrevious ? entries[row - 1] : partials.add(keys, row, panes[row]);
    }
  }

  private send(): void {
    const { partials } = this;
    const { paneSlot } = this.parts;
    for (let entry = 0; entry < partials.end; entry++) {
      const pane = this.assigner.panes[partials.tags[entry]];
      partials.setNumber(entry, paneSlot, pane.slice);
      partials.setNumber(entry, paneSlot + 1, pane.firstWindow);
    }
    this.exchange.send(partials);
    partials.clear();
    this.assigner.clear();
  }
}
