import type { DedupePlan } from '../../plan/plan.ts';
import { type Batch, rowsMarked } from '../batch.ts';
import type { Column } from '../column.ts';
import { scratchBytes } from '../scratch.ts';
import { encodeKeys } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import { Timers } from '../state/timers.ts';
import { orderedStep } from './ordered.ts';
import type { KeyedStep, StepContext } from './step.ts';

const LAST_SEEN = { width: 1, objectWidth: 0 };

export function dedupeStep({ input, by, ttlMs }: DedupePlan, context: StepContext): KeyedStep {
  const keys = new Records(KEYS_ONLY);
  const keyColumns = (batch: Batch): Column[] => by.map((index) => batch.columns[index]);
  return orderedStep({
    input,
    allowedLatenessMs: 0,
    context,
    keyed: (batch) => ({ batch, groups: keyColumns(batch) }),
    open({ state, emit }) {
      const seen = state.table([1], LAST_SEEN);
      const expiry = new Timers();
      for (const entry of seen.liveEntries()) expiry.set(entry, seen.number(entry, 0) + ttlMs);
      return {
        process(batch) {
          const keep = scratchBytes(batch.length);
          encodeKeys(keys, keyColumns(batch), batch.length, context.virtualNodes);
          for (let row = 0; row < batch.length; row++) {
            const entry = seen.update(keys, row);
            keep[row] = Number(!expiry.has(entry) || batch.time[row] - seen.number(entry, 0) >= ttlMs);
            seen.setNumber(entry, 0, batch.time[row]);
            expiry.set(entry, batch.time[row] + ttlMs);
          }
          emit(rowsMarked(batch, keep, 1));
        },
        dueAt: () => expiry.earliest(),
        advance(horizon) {
          while (expiry.earliest() <= horizon) seen.remove(expiry.takeEarliest());
        },
      };
    },
  });
}
