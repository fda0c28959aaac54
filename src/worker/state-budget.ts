import { rmSync } from 'node:fs';
import { totalmem } from 'node:os';
import { type BudgetSetup, HOT_SHARE } from '../engine/state/budget.ts';
import { collectGarbage } from '../garbage.ts';
import type { Plan } from '../plan/plan.ts';
import { BlockStore } from '../storage/spill/block-store.ts';
import { TieredStore } from '../storage/spill/tiered-store.ts';

/** What a busy worker takes besides its state. docs/state.md has the measurement. */
export const OVERHEAD_BYTES = 256 << 20;
const LEAST_DEFAULT_BYTES = 32 << 20;
const MOST_UNLIMITED_BYTES = 2 ** 31;

export interface StateBudget extends BudgetSetup {
  /** Removes what was spilled. A restore reads the checkpoint, never this. */
  close(): void;
}

export function defaultMemoryBytes(limitBytes: number | undefined, machineBytes: number): number {
  if (!limitBytes || limitBytes >= machineBytes) return Math.min(MOST_UNLIMITED_BYTES, machineBytes / 4);
  return Math.max(LEAST_DEFAULT_BYTES, 0.8 * (limitBytes - OVERHEAD_BYTES));
}

/** The budget of the engine on this thread, which spills to the given file. */
export function openBudget({ state, checkpoints }: Plan, path: string): StateBudget {
  const memoryBytes = state.memoryBytes ?? defaultMemoryBytes(process.constrainedMemory(), totalmem());
  let store: TieredStore | undefined;
  const openSpill = (): TieredStore => {
    store = new TieredStore(new BlockStore(path, state.diskBytes), {
      hotBytes: HOT_SHARE * memoryBytes,
      encrypt: checkpoints.encryption !== undefined,
    });
    return store;
  };
  rmSync(path, { force: true });
  return {
    memoryBytes,
    openSpill: state.spill ? openSpill : undefined,
    // Once state spills: left to itself, the collector lets garbage grow to several times what is live.
    collect: () => store && collectGarbage('all'),
    close() {
      rmSync(path, { force: true });
      store?.close();
    },
  };
}
