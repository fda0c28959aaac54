// Taking a checkpoint out of its place: into a savepoint, or into another job.
import { WeirError } from '../../errors.ts';
import { JobKeys } from '../encryption/job-keys.ts';
import type { KeyStorage } from '../encryption/key-storage.ts';
import { requireKeyring } from '../encryption/keyring.ts';
import type { ObjectStore } from '../object-store.ts';
import { type CheckpointStore, isPublished } from './checkpoint-store.ts';
import { EncryptedStore } from './encrypted-store.ts';
import type { Manifest } from './manifest.ts';
import { manifestKey, savepointFolder, savepointSegmentKey } from './paths.ts';
import { readWholeSegment, type SegmentRef } from './segment.ts';

/** Where a checkpoint's objects are read and written. */
export interface StateAccess {
  objects: ObjectStore;
  /** Set if they are encrypted. */
  keys?: JobKeys;
}

export function accessWith(store: ObjectStore, keys: JobKeys | undefined): StateAccess {
  return { objects: keys ? new EncryptedStore(store, keys) : store, keys };
}

/** For a checkpoint of any job. Its keys are looked for only if it is encrypted. */
export async function accessTo(
  store: ObjectStore,
  manifest: Manifest,
  keysOf: (uid: string) => KeyStorage,
): Promise<StateAccess> {
  return accessWith(store, manifest.keyEpochs && JobKeys.of(await requireKeyring(keysOf(manifest.job.uid))));
}

/** Runs one step of a copy, and may retry it. */
export type Step = <T>(action: () => Promise<T>) => Promise<T>;

/** Checks and copies the state, one object at a time. The result commits no output: that is the original's to publish. */
export async function copyState(
  manifest: Manifest,
  from: StateAccess,
  to: StateAccess,
  keyAt: (index: number) => string,
  step: Step,
): Promise<Manifest> {
  const keyEpoch = to.keys?.activeEpoch;
  const segments: SegmentRef[] = [];
  for (const [index, segment] of manifest.segments.entries()) {
    const key = keyAt(index);
    await step(async () => to.objects.put(key, await readWholeSegment(from.objects, segment)));
    segments.push({ ...segment, key, keyEpoch });
  }
  return { ...manifest, segments, units: [], keyEpochs: to.keys && [keyEpoch as number, to.keys.activeEpoch] };
}

/** `copier` tells this copy from others of the same name, of which the first to finish counts. */
export async function writeSavepoint(
  store: CheckpointStore,
  state: StateAccess,
  name: string,
  manifest: Manifest,
  copier: string,
  step: Step,
): Promise<void> {
  if (!(await step(() => store.loadSavepoint(name)))) {
    const copy = await copyState(manifest, state, state, (index) => savepointSegmentKey(name, copier, index), step);
    await step(() => store.commitSavepoint(name, copy));
  }
  await step(async () => {
    const winner = await store.loadSavepoint(name);
    const needed = new Set(winner?.segments.map((segment) => segment.key));
    for (const { key } of await store.objects.list(savepointFolder(name))) {
      if (winner && key.endsWith('.bin') && !needed.has(key)) await store.objects.delete(key);
    }
  });
}

/**
 * The checkpoint with this id, or else the newest. Only a published one will do: whoever starts from it goes on after
 * its output, which would be lost if its own job never ran again.
 */
export async function publishedCheckpoint(store: CheckpointStore, wanted: number | undefined): Promise<Manifest> {
  const hint = await store.hint();
  const ids = await store.ids();
  if (ids.length === 0) throw new WeirError('needs-person', 'there is no checkpoint');
  const newest = ids[ids.length - 1];
  const id = wanted ?? newest;
  if (!ids.includes(id))
    throw new WeirError('needs-person', `there is no checkpoint ${id}; choose from: ${ids.join(', ')}`);
  const manifest = await store.load(id);
  if (id < newest || manifest.units.length === 0 || isPublished(manifest, hint)) return manifest;
  if (wanted === undefined && ids.includes(id - 1)) return store.load(id - 1);
  throw new WeirError(
    'needs-person',
    `the output of ${manifestKey(id)} may not have been published; run its job again, or choose an earlier checkpoint`,
  );
}
