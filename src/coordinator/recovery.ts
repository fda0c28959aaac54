import { WeirError } from '../errors.ts';
import { describeUnusable, unusableState } from '../plan/compatibility.ts';
import type { Plan } from '../plan/plan.ts';
import type { CheckpointStore, Hint } from '../storage/checkpoints/checkpoint-store.ts';
import { DamagedError } from '../storage/checkpoints/faults.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { manifestKey } from '../storage/checkpoints/paths.ts';

export interface RecoveryFacts {
  /** The greatest id of any manifest, or 0. */
  newestId: number;
  /** The newest checkpoint that is not known to be damaged. */
  manifest?: Manifest;
  /** What is wrong with each newer one. */
  skipped: string[];
  hint?: Hint;
}

export interface Recovery {
  /** Absent for a job that has never committed. */
  manifest?: Manifest;
  nextCheckpoint: number;
  published: boolean;
  /** The sources and steps whose stored state is left behind. */
  dropped: string[];
  warnings: string[];
}

/** `damaged` has what workers found wrong with state objects, by their key. */
export async function gatherFacts(store: CheckpointStore, damaged: Map<string, string>): Promise<RecoveryFacts> {
  const hint = await store.hint();
  const ids = await store.ids();
  const facts: RecoveryFacts = { newestId: ids.at(-1) ?? 0, skipped: [], hint };
  if (hint && hint.id > facts.newestId) facts.skipped.push(`${manifestKey(hint.id)} is missing`);
  let oldestKept = 0;
  for (const id of ids.toReversed()) {
    if (id < oldestKept) break;
    try {
      const manifest = await store.load(id);
      oldestKept = Math.max(oldestKept, manifest.oldestKept);
      const problem = manifest.segments.map((segment) => damaged.get(segment.key)).find(Boolean);
      if (!problem) return { ...facts, manifest };
      facts.skipped.push(`checkpoint ${id}: ${problem}`);
    } catch (error) {
      if (!(error instanceof DamagedError)) throw error;
      facts.skipped.push(error.message);
    }
  }
  return facts;
}

/** Throws rather than start empty when there was state. */
export function decideRecovery(
  { newestId, manifest, skipped, hint }: RecoveryFacts,
  plan: Plan,
  dropState: string[],
): Recovery {
  const nextCheckpoint = newestId + 1;
  if (!manifest) {
    if (skipped.length === 0) return { nextCheckpoint, published: true, dropped: [], warnings: [] };
    throw new WeirError(
      'needs-person',
      `no checkpoint is intact (${skipped.join('; ')}). Put the objects back, or start the job afresh with an empty store`,
    );
  }
  const key = manifestKey(manifest.id);
  if (manifest.virtualNodes !== plan.virtualNodes) {
    throw new WeirError(
      'fix-manifest',
      `spec.virtualNodes: is fixed when a job is created, and ${key} has ${manifest.virtualNodes}; set it back`,
    );
  }
  const dropped = unusableState(manifest.signatures, plan);
  const conflicts = dropped.map((name) => describeUnusable(name, plan)).join('; ');
  if (!dropped.every((name) => dropState.includes(name))) {
    throw new WeirError(
      'fix-manifest',
      `the job does not fit ${key}: ${conflicts}. Undo the edit, or let that state go with spec.upgrade.dropState: [${dropped.join(', ')}]`,
    );
  }
  const warnings = [
    ...(skipped.length > 0
      ? [`fell back to checkpoint ${manifest.id}, so output may repeat (${skipped.join('; ')})`]
      : []),
    ...(dropped.length > 0 ? [`dropped state: ${conflicts}`] : []),
  ];
  const published = hint?.id === manifest.id && hint.attempt === manifest.attempt;
  return { manifest, nextCheckpoint, published, dropped, warnings };
}
