import { withRoom } from '../arrays.ts';
import type { Batch } from '../batch.ts';
import { encodeKeys } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import { Table } from '../state/table.ts';
import { dropBehindWatermark } from '../steps/failures.ts';
import type { Exchange, Outlet, Sender } from '../steps/step.ts';
import { MOST_PARTIALS } from './grid-combiner.ts';
import type { SessionParts } from './sessions.ts';

/** Joins the rows of a group that are close in time into pieces of sessions before the exchange. */
export class SessionCombiner implements Sender, Outlet {
  readonly inputs = [this];
  private readonly parts: SessionParts;
  private readonly exchange: Exchange;
  /** Only the latest piece of each group can be found by key. */
  private readonly pieces: Table;
  private readonly keys = new Records(KEYS_ONLY);
  private entries: Int32Array = new Int32Array(0);
  private watermark: number | undefined;

  constructor(parts: SessionParts, exchange: Exchange) {
    this.parts = parts;
    this.exchange = exchange;
    this.pieces = new Table(parts.layout);
  }

  push(input: Batch): void {
    const { rows, gapMs, spanSlot } = this.parts;
    const evaluated = rows.aggregation.evaluate(dropBehindWatermark(rows.context, input, rows.plan.allowedLatenessMs));
    const { length, time } = evaluated.batch;
    const everyRow = rows.plan.emit.mode === 'onUpdate';
    const { pieces, keys } = this;
    this.entries = withRoom(this.entries, length);
    encodeKeys(keys, evaluated.groups, length, rows.context.virtualNodes);
    for (let row = 0; row < length; row++) {
      let piece = everyRow ? -1 : pieces.find(keys, row);
      let first = time[row];
      let last = first;
      if (
        piece >= 0 &&
        first > pieces.number(piece, spanSlot) - gapMs &&
        first < pieces.number(piece, spanSlot + 1) + gapMs
      ) {
        first = Math.min(first, pieces.number(piece, spanSlot));
        last = Math.max(last, pieces.number(piece, spanSlot + 1));
      } else {
        if (piece >= 0) pieces.unlink(piece);
        piece = everyRow ? pieces.append(keys, row) : pieces.insert(keys, row);
      }
      pieces.setNumber(piece, spanSlot, first);
      pieces.setNumber(piece, spanSlot + 1, last);
      this.entries[row] = piece;
    }
    rows.aggregation.add(pieces, this.entries, evaluated);
    if (everyRow || pieces.end >= MOST_PARTIALS) this.flush();
  }

  /** Any piece might extend a session that the watermark would close, so the watermark waits for the next flush. */
  advance(watermark: number): void {
    this.watermark = watermark;
  }

  flush(): void {
    this.exchange.send(this.pieces);
    this.pieces.clear();
    if (this.watermark !== undefined) this.exchange.advance(this.watermark);
  }
}
