import { NO_TIME } from '../../time.ts';
import { withRoom } from '../arrays.ts';
import type { Batch } from '../batch.ts';
import { Partials } from '../state/partials.ts';
import { dropBehindWatermark } from '../steps/failures.ts';
import type { Exchange, Outlet, Sender } from '../steps/step.ts';
import { MOST_PARTIALS } from './grid-combiner.ts';
import type { SessionParts } from './sessions.ts';

/** Joins the rows of a group that are close in time into pieces of sessions before the exchange. */
export class SessionCombiner implements Sender, Outlet {
  readonly inputs = [this];
  private readonly parts: SessionParts;
  private readonly exchange: Exchange;
  /** Only the first piece of each group can be found by key. */
  private readonly pieces: Partials;
  /** By a group's first piece: its latest one plus 1, or 0 before its first row. */
  private latest: Int32Array = new Int32Array(0);
  private entries: Int32Array = new Int32Array(0);
  /** All zero: sessions need no tags. */
  private tags: Int32Array = new Int32Array(0);
  private watermark = NO_TIME;

  constructor(parts: SessionParts, exchange: Exchange) {
    this.parts = parts;
    this.exchange = exchange;
    this.pieces = new Partials(parts.layout, parts.rows.context.virtualNodes);
  }

  push(input: Batch): void {
    const { plan, aggregation, context } = this.parts.rows;
    const evaluated = aggregation.evaluate(dropBehindWatermark(context, input, plan.allowedLatenessMs));
    const { length, time } = evaluated.batch;
    const everyRow = plan.emit.mode === 'onUpdate';
    this.entries = withRoom(this.entries, length);
    this.tags = withRoom(this.tags, length);
    this.pieces.findOrAdd(evaluated.groups, length, this.tags, this.entries);
    this.latest = withRoom(this.latest, this.pieces.end);
    this.placeRows(time, length, everyRow ? Number.NEGATIVE_INFINITY : this.parts.gapMs);
    aggregation.add(this.pieces, this.entries, evaluated);
    if (everyRow || this.pieces.end >= MOST_PARTIALS) this.flush();
  }

  /** Any piece might extend a session that the watermark would close, so the watermark waits for the next flush. */
  advance(watermark: number): void {
    this.watermark = watermark;
  }

  flush(): void {
    const { pieces } = this;
    this.exchange.send(pieces);
    this.latest.fill(0, 0, pieces.end);
    pieces.clear();
    this.exchange.advance(this.watermark);
  }

  /** Replaces each row's group in `entries` by its piece. */
  private placeRows(time: Float64Array, length: number, gapMs: number): void {
    const { pieces, entries, latest } = this;
    const { spanSlot } = this.parts;
    const { width } = pieces;
    let { numbers } = pieces;
    for (let row = 0; row < length; row++) {
      const group = entries[row];
      const rowTime = time[row];
      let piece = latest[group] - 1;
      let at = piece * width + spanSlot;
      if (piece >= 0 && rowTime > numbers[at] - gapMs && rowTime < numbers[at + 1] + gapMs) {
        if (rowTime < numbers[at]) numbers[at] = rowTime;
        if (rowTime > numbers[at + 1]) numbers[at + 1] = rowTime;
      } else {
        piece = piece < 0 ? group : pieces.append(pieces, group);
        latest[group] = piece + 1;
        ({ numbers } = pieces);
        at = piece * width + spanSlot;
        numbers[at] = numbers[at + 1] = rowTime;
      }
      entries[row] = piece;
    }
  }
}
