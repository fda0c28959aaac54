import { AsciiWriter } from '../../src/connectors/generator/ascii-writer.ts';
import { EVENT_BYTES, writeEvent } from '../../src/connectors/generator/nexmark.ts';

const out = new AsciiWriter(EVENT_BYTES);

/** The generator's event as an object. Times are epoch milliseconds. */
export function nexmarkEvent(kind, index, settings) {
  out.length = 0;
  writeEvent(out, kind, index, settings);
  return JSON.parse(out.bytes.toString('latin1', 0, out.length));
}
