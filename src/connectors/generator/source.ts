import type { SourceSpec } from '../../api/source.ts';
import type { Clock } from '../../clock.ts';
import type { PartitionReader, Source } from '../connector.ts';
import { AsciiWriter } from './ascii-writer.ts';
import { EVENT_BYTES, eventTimeMs, indexAt, writeEvent } from './nexmark.ts';

type GeneratorSpec = NonNullable<SourceSpec['generator']>;

/** An endless generator gathers about so many events into a chunk, within these bounds of time. */
const PACE = { rows: 100, leastMs: 2, mostMs: 10 };
/** Making rows keeps the I/O thread from its other work, so it is done a little at a time. */
const MOST_BYTES = 256 << 10;
const PREFIX = 'generator-';

/** Partition p of n has the events p, p + n, p + 2n and so on. A position is the index of the next. */
export function openGenerator(spec: GeneratorSpec, clock: Clock): Source {
  const { partitions, count } = spec;
  const chunkMs = (1000 * PACE.rows * partitions) / spec.eventsPerSecond;
  const paceMs = Math.min(PACE.mostMs, Math.max(PACE.leastMs, chunkMs));
  const out = new AsciiWriter(MOST_BYTES + EVENT_BYTES);
  const rowsFrom = (index: number): number => Math.max(0, Math.ceil(((count ?? 0) - index) / partitions));
  return {
    list: async () =>
      Array.from({ length: partitions }, (_, index) => ({
        name: PREFIX + String(index).padStart(4, '0'),
        size: count === undefined ? undefined : rowsFrom(index),
      })),
    open(name, position, wake): PartitionReader {
      const partition = Number(name.slice(PREFIX.length));
      const first = count === undefined ? indexAt(spec.events, clock.now(), spec) : 0;
      let next =
        (position as number | undefined) ?? first + ((partition + partitions - (first % partitions)) % partitions);
      let cancelWake = (): void => {};
      return {
        async read({ maxBytes, maxRows }) {
          const nowMs = clock.now();
          const waitMs = (): number => (count === undefined ? eventTimeMs(spec.events, next, spec) - nowMs : 0);
          const mostBytes = Math.min(maxBytes, MOST_BYTES);
          out.length = 0;
          let rows = 0;
          for (; rows < maxRows && out.length < mostBytes && next < (count ?? Infinity) && waitMs() <= 0; rows++) {
            writeEvent(out, spec.events, next, spec);
            next += partitions;
          }
          if (rows > 0) {
            const progress =
              count === undefined ? undefined : { done: Math.floor(next / partitions), left: rowsFrom(next) };
            return {
              kind: 'rows',
              chunk: { bytes: out.bytes.subarray(0, out.length) },
              position: next,
              rows,
              progress,
            };
          }
          if (count !== undefined) return { kind: 'finished' };
          cancelWake();
          cancelWake = clock.after(Math.max(waitMs(), paceMs), wake);
          return { kind: 'caught-up' };
        },
        close: async () => cancelWake(),
      };
    },
    close: async () => {},
  };
}
