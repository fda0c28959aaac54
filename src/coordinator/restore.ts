import type { RestoreFromSpec } from '../api/checkpoints.ts';
import { messageOf, remedyOf, WeirError } from '../errors.ts';
import type { JobConfig } from '../protocol/messages.ts';
import { retrying } from '../retry.ts';
import { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import { accessTo, accessWith, copyState, publishedCheckpoint, type Step } from '../storage/checkpoints/copy.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { SOURCE_RECORDS, segmentKey } from '../storage/checkpoints/paths.ts';
import type { KeyStorage } from '../storage/encryption/key-storage.ts';
import type { ObjectStore } from '../storage/object-store.ts';
import { Committer, type CommitterSetup } from './committer.ts';
import type { KeyKeeper } from './key-keeper.ts';
import { checkFits } from './recovery.ts';

export interface RestoreSetup extends CommitterSetup {
  config: JobConfig;
  keeper: KeyKeeper | undefined;
}

export interface Origin {
  from: RestoreFromSpec;
  store: ObjectStore;
  keysOf(uid: string): KeyStorage;
  dropState: string[];
}

/** Copies another job's checkpoint in as this job's first, so that the job needs neither that store nor its keys again. */
export async function restoreFromOrigin(setup: RestoreSetup, origin: Origin): Promise<void> {
  const { attempt, store, config, retry } = setup;
  const { from } = origin;
  const step: Step = (action) => retrying({ ...retry, what: `copy from ${from.path}` }, action);
  let copy: Manifest;
  try {
    const manifest = await step(() => chosenManifest(new CheckpointStore(origin.store), from));
    checkFits(manifest, `its checkpoint ${manifest.id}`, config.plan, origin.dropState);
    const source = await step(() => accessTo(origin.store, manifest, origin.keysOf));
    const keyAt = (index: number): string => segmentKey({ checkpoint: 1, attempt, worker: 0 }, index);
    copy = await copyState(manifest, source, accessWith(store.objects, setup.keeper?.keys), keyAt, step);
    await step(async () => {
      for (const { key } of await origin.store.list(SOURCE_RECORDS)) {
        const record = await origin.store.get(key);
        if (record) await store.objects.put(key, record);
      }
    });
  } catch (error) {
    // Not a DamagedError any more: there is nothing of this job's to fall back to.
    throw new WeirError(remedyOf(error), `spec.restoreFrom: ${from.path}: ${messageOf(error)}`);
  }
  await new Committer(setup).commit({
    ...copy,
    id: 1,
    attempt,
    job: config.job,
    committedAtMs: retry.clock.now(),
    oldestKept: 1,
    // The logs on the other job's volumes are not this job's.
    partitions: copy.partitions.map(({ pinnedTo, ...partition }) =>
      pinnedTo === undefined
        ? partition
        : { ...partition, source: '', cursor: { ...partition.cursor, finished: true } },
    ),
  });
}

async function chosenManifest(store: CheckpointStore, { savepoint, checkpoint }: RestoreFromSpec): Promise<Manifest> {
  return savepoint === undefined ? publishedCheckpoint(store, checkpoint) : store.requireSavepoint(savepoint);
}
