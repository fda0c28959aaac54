import { WeirError } from '../errors.ts';
import { describeUnusable, unusableState } from '../plan/compatibility.ts';
import type { Plan } from '../plan/plan.ts';
import { type CheckpointStore, type Hint, isPublished } from '../storage/checkpoints/checkpoint-store.ts';
import { DamagedError } from '../storage/checkpoints/faults.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { MANIFESTS, manifestKey, OBJECTS } from '../storage/checkpoints/paths.ts';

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
  /** The latest attempt that has left a trace here. */
  lastAttempt: number;
  published: boolean;
  /** The sources and steps whose stored state is left behind. */
  dropped: string[];
  warnings: string[];
}

/** `damaged` has what workers found wrong with state objects, by their key. */
export async function gatherFacts(store: CheckpointStore, damaged: Map<string, string>): Promise<RecoveryFacts> {
  const facts = await readFacts(store, damaged);
  // What another coordinator prunes while it is being read looks like damage.
  if (facts.skipped.length > 0 && ((await store.ids()).at(-1) ?? 0) !== facts.newestId) {
    throw new WeirError('retry', 'another coordinator is writing checkpoints');
  }
  return facts;
}

async function readFacts(store: CheckpointStore, damaged: Map<string, string>): Promise<RecoveryFacts> {
  const hint = await store.hint();
  const ids = await store.ids();
  const facts: RecoveryFacts = { newestId: ids.at(-1) ?? 0, skipped: [], hint };
  if (hint && hint.id > facts.newestId) facts.skipped.push(`${manifestKey(hint.id)} is missing`);
  // A second checkpoint's objects can be written before the first commits, but not a third's.
  if (!hint && ids.length === 0 && (await store.writers()).some(({ checkpoint }) => checkpoint > 2)) {
    facts.skipped.push(`${MANIFESTS} is empty, but ${OBJECTS} has the state of later checkpoints`);
  }
  let oldestKept = 0;
  for (const id of ids.toReversed()) {
    if (id < oldestKept) break;
    try {
      const manifest = await store.load(id);
      oldestKept = Math.max(oldestKept, manifest.oldestKept);
      const problem = [...damaged].find(([key]) => needsObject(manifest, key, hint))?.[1];
      if (!problem) return { ...facts, manifest };
      facts.skipped.push(`checkpoint ${id}: ${problem}`);
    } catch (error) {
      if (!(error instanceof DamagedError)) throw error;
      facts.skipped.push(error.message);
    }
  }
  return facts;
}

function needsObject(manifest: Manifest, key: string, hint: Hint | undefined): boolean {
  const isStaged = manifest.units.some((unit) => key.startsWith(unit.id.stagingPrefix));
  return (isStaged && !isPublished(manifest, hint)) || manifest.segments.some((segment) => segment.key === key);
}

/** Throws rather than start empty when there was state. */
export function decideRecovery(
  { newestId, manifest, skipped, hint }: RecoveryFacts,
  plan: Plan,
  dropState: string[],
): Recovery {
  const nextCheckpoint = newestId + 1;
  const lastAttempt = Math.max(manifest?.attempt ?? 0, hint?.attempt ?? 0);
  if (!manifest) {
    if (skipped.length === 0) return { nextCheckpoint, lastAttempt, published: true, dropped: [], warnings: [] };
    throw new WeirError(
      'needs-person',
      `no checkpoint is intact (${skipped.join('; ')}). Put the objects back, or start afresh: delete and create the job, or for weir run remove its checkpoints`,
    );
  }
  const key = manifestKey(manifest.id);
  if (manifest.keyEpochs && !plan.checkpoints.encryption) {
    throw new WeirError(
      'fix-manifest',
      `spec.checkpoints.encryption: cannot be turned off, since ${key} is encrypted; start a new job with restoreFrom`,
    );
  }
  const dropped = checkFits(manifest, key, plan, dropState);
  const warnings = [
    ...(skipped.length > 0
      ? [`fell back to checkpoint ${manifest.id}, so output may repeat (${skipped.join('; ')})`]
      : []),
    ...(dropped.length > 0 ? [`dropped state: ${describeDropped(dropped, plan)}`] : []),
  ];
  const published = isPublished(manifest, hint);
  return { manifest, nextCheckpoint, lastAttempt, published, dropped, warnings };
}

/** Throws if the plan cannot start from the checkpoint, which `key` names. Returns whose state it leaves behind. */
export function checkFits(manifest: Manifest, key: string, plan: Plan, dropState: string[]): string[] {
  if (manifest.virtualNodes !== plan.virtualNodes) {
    throw new WeirError(
      'fix-manifest',
      `spec.virtualNodes: is fixed when a job is created, and ${key} has ${manifest.virtualNodes}; set it back`,
    );
  }
  const dropped = unusableState(manifest.signatures, plan);
  if (!dropped.every((name) => dropState.includes(name))) {
    throw new WeirError(
      'fix-manifest',
      `the job does not fit ${key}: ${describeDropped(dropped, plan)}. Undo the edit, or let that state go with spec.upgrade.dropState: [${dropped.join(', ')}]`,
    );
  }
  return dropped;
}

function describeDropped(names: string[], plan: Plan): string {
  return names.map((name) => describeUnusable(name, plan)).join('; ');
}
