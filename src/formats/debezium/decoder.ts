import { DELETE, INSERT, takeNumbers, UPDATE_AFTER, UPDATE_BEFORE } from '../../engine/batch.ts';
import type { Chunk, DecodedRows, Decoder, UndecodedRow } from '../../engine/codec.ts';
import { type Column, NULL } from '../../engine/column.ts';
import { quote } from '../../engine/values/quote.ts';
import type { SourceField } from '../../plan/plan.ts';
import { JSON_TYPE, STRING } from '../../plan/types.ts';
import { RUN_ROWS } from '../assembly/layout.ts';
import { ByteSink } from '../bytes.ts';
import { JsonDecoder } from '../json/decoder.ts';
import { type MessageDecoder, Messages } from '../messages.ts';

const PARTS = [
  { name: 'op', type: STRING },
  { name: 'before', type: JSON_TYPE },
  { name: 'after', type: JSON_TYPE },
];
/** With `schemas.enable`, Kafka Connect wraps the envelope in `payload`. */
const ENVELOPE: SourceField[] = [[], ['payload']].flatMap((parents) =>
  PARTS.map((part) => ({ ...part, path: [...parents, part.name] })),
);

const CHANGES = new Map([
  ['c', [INSERT]],
  ['r', [INSERT]],
  ['u', [UPDATE_BEFORE, UPDATE_AFTER]],
  ['d', [DELETE]],
  // A logical decoding message changes no row.
  ['m', []],
]);

/** A run of envelopes gives up to twice as many rows, and they must all fit in one run. */
const ENVELOPES_PER_RUN = RUN_ROWS / 2;

/** Decodes the envelopes, and then the rows inside them. A change of which either half is bad gives no row. */
export class DebeziumDecoder implements Decoder, MessageDecoder {
  private readonly envelopes = new JsonDecoder(ENVELOPE);
  private readonly images: JsonDecoder;
  private readonly text = new ByteSink();
  private readonly messages = new Messages();
  // For each row image: the envelope that it came from, and what it does.
  private readonly envelopeOf = new Int32Array(RUN_ROWS);
  private readonly changeOf = new Uint8Array(RUN_ROWS);

  constructor(fields: readonly SourceField[]) {
    this.images = new JsonDecoder(fields);
  }

  decode(chunk: Chunk, consumed: number, emit: (rows: DecodedRows) => void): number {
    return this.envelopes.decode(chunk, consumed, (envelopes) => this.open(envelopes, emit));
  }

  decodeMessages(bytes: Uint8Array, messages: Messages, emit: (rows: DecodedRows) => void): void {
    this.envelopes.decodeMessages(bytes, messages, (envelopes) => this.open(envelopes, emit));
  }

  warnings(): string[] {
    return this.images.warnings();
  }

  private open(envelopes: DecodedRows, emit: (rows: DecodedRows) => void): void {
    let unread = envelopes.bad.filter(({ raw }) => !isTombstone(raw));
    for (let first = 0; first === 0 || first < envelopes.length; first += ENVELOPES_PER_RUN) {
      const end = Math.min(first + ENVELOPES_PER_RUN, envelopes.length);
      const nextOffset = end < envelopes.length ? envelopes.offsets[end] : Number.POSITIVE_INFINITY;
      const bad = unread.filter(({ offset }) => offset < nextOffset);
      unread = unread.slice(bad.length);
      this.messages.count = 0;
      for (let row = first; row < end; row++) {
        const reason = this.collect(envelopes.columns, row);
        if (reason) bad.push({ offset: envelopes.offsets[row], reason, raw: envelopes.raw(row) });
      }
      // Without any image there would be no run to carry the bad rows, so an empty message stands in.
      const imageCount = this.messages.count;
      if (imageCount === 0) this.messages.add(0, 0);
      this.images.decodeMessages(this.text.take(), this.messages, (images) => {
        emit(this.assemble(envelopes, imageCount === 0 ? { ...images, bad: [] } : images, bad));
      });
    }
  }

  /** Adds an envelope's row images to the messages, or says what is wrong with it. */
  private collect(columns: Column[], row: number): string | undefined {
    const first = columns[0].flags[row] === NULL ? PARTS.length : 0;
    if (columns[first].flags[row] === NULL)
      return 'not a Debezium change: it has no "op"; for plain rows, set format: json';
    const op = columns[first].text(row);
    const changes = CHANGES.get(op);
    if (op === 't') return 'the table was truncated, and that does not say which rows to retract';
    if (!changes) return `unknown Debezium operation ${quote(op)}; expected c, r, u or d`;
    const parts = changes.map((change) => columns[first + (change >= UPDATE_BEFORE ? 1 : 2)]);
    const absent = parts.find((part) => part.flags[row] === NULL);
    if (absent === columns[first + 2]) return 'the change has no "after" row';
    if (absent)
      return 'the change has no "before" row to retract; in PostgreSQL, set the table to REPLICA IDENTITY FULL';
    parts.forEach((part, index) => {
      const start = this.text.length;
      this.text.append(part.bytes, part.starts[row], part.ends[row]);
      this.envelopeOf[this.messages.count] = row;
      this.changeOf[this.messages.count] = changes[index];
      this.messages.add(start, this.text.length);
    });
    return undefined;
  }

  private assemble(envelopes: DecodedRows, images: DecodedRows, bad: UndecodedRow[]): DecodedRows {
    const spoiled = new Set<number>();
    for (const { offset: image, reason } of images.bad) {
      const envelope = this.envelopeOf[image];
      if (spoiled.has(envelope)) continue;
      spoiled.add(envelope);
      bad.push({ offset: envelopes.offsets[envelope], reason, raw: envelopes.raw(envelope) });
    }
    const kept = new Int32Array(images.length);
    const sources = new Int32Array(images.length);
    const changes = new Uint8Array(images.length);
    let length = 0;
    for (let row = 0; row < images.length; row++) {
      const image = images.offsets[row];
      if (spoiled.has(this.envelopeOf[image])) continue;
      kept[length] = row;
      sources[length] = this.envelopeOf[image];
      changes[length++] = this.changeOf[image];
    }
    return {
      length,
      columns: length === images.length ? images.columns : images.columns.map((column) => column.take(kept, length)),
      offsets: takeNumbers(envelopes.offsets, sources, length),
      changes,
      bad: bad.sort((a, b) => a.offset - b.offset),
      raw: (row) => envelopes.raw(sources[row]),
    };
  }
}

/** What a console consumer prints for the tombstone that follows a delete. */
function isTombstone(raw: string): boolean {
  return raw.trim() === 'null';
}
