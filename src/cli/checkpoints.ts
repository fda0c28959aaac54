// `weir checkpoints`: looks at a job's store from outside, whether or not the job is running.
import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { SAVEPOINT_NAME } from '../api/checkpoints.ts';
import { ManifestError, messageOf, remedyOf, WeirError } from '../errors.ts';
import { CheckpointStore, isPublished } from '../storage/checkpoints/checkpoint-store.ts';
import { accessTo, publishedCheckpoint, type StateAccess, writeSavepoint } from '../storage/checkpoints/copy.ts';
import { DamagedError } from '../storage/checkpoints/faults.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { verifyCheckpoint } from '../storage/checkpoints/verify.ts';
import { unlessMissing } from '../storage/disk.ts';
import { KeyFile, keyFileOf } from '../storage/encryption/key-file.ts';
import { isStoreUrl, openStore } from '../storage/open-store.ts';
import { formatBytes, formatTable } from '../units.ts';
import { openJobStore } from '../worker/job-store.ts';
import { localStorageOf } from './local-storage.ts';
import { readManifest } from './manifest-file.ts';
import { readSecret } from './secrets.ts';

/** A running job may prune the checkpoint that is being copied. */
const SAVEPOINT_TRIES = 3;

export interface CheckpointsOptions {
  state?: string;
  secrets?: string;
  keys?: string;
  json?: boolean;
}

/** A checkpoint's id, or a savepoint's name. */
type Which = number | string;

const labelOf = (which: Which): string => `${typeof which === 'number' ? 'checkpoint' : 'savepoint'} ${which}`;
const print = (text: string): void => void process.stdout.write(`${text}\n`);

export async function listCheckpoints(target: string, options: CheckpointsOptions): Promise<void> {
  const store = await openTarget(target, options);
  const [all, hint] = [await everythingIn(store, target), await store.hint()];
  const newest = all.findLast((which) => typeof which === 'number');
  const rows = [];
  for (const which of all) {
    const name = typeof which === 'number' ? { checkpoint: which } : { savepoint: which };
    try {
      const manifest = await load(store, which);
      const isPending = which === newest && !isPublished(manifest, hint);
      rows.push({
        ...name,
        committedAt: new Date(manifest.committedAtMs).toISOString(),
        workers: manifest.owners.length,
        stateBytes: manifest.segments.reduce((sum, segment) => sum + segment.size, 0),
        encrypted: manifest.keyEpochs !== undefined,
        status: isPending ? 'committed' : manifest.completed ? 'completed' : 'published',
      });
    } catch (error) {
      if (remedyOf(error) === 'retry') throw error;
      rows.push({ ...name, status: messageOf(error) });
    }
  }
  if (options.json) return print(JSON.stringify(rows, null, 2));
  const cells = rows.map((row, index) => [
    labelOf(all[index]),
    ...('workers' in row
      ? [row.committedAt, String(row.workers), formatBytes(row.stateBytes), row.encrypted ? 'yes' : 'no']
      : ['', '', '', '']),
    row.status,
  ]);
  print(formatTable([['NAME', 'COMMITTED', 'WORKERS', 'STATE', 'ENCRYPTED', 'STATUS'], ...cells]));
}

export async function verifyCheckpoints(
  target: string,
  name: string | undefined,
  options: CheckpointsOptions,
): Promise<void> {
  const store = await openTarget(target, options);
  const all = await everythingIn(store, target);
  let failures = 0;
  for (const which of name === undefined ? all : [find(name, all)]) {
    const problems = await problemsOf(store, which, options);
    const isPruned = problems.length > 0 && typeof which === 'number' && which < (await store.ids())[0];
    if (problems.length > 0 && !isPruned) failures++;
    print(`${labelOf(which)}: ${isPruned ? 'pruned in the meantime' : problems.join('; ') || 'ok'}`);
  }
  if (failures > 0) throw new WeirError('needs-person', `${failures} cannot be restored`);
}

export async function inspectCheckpoint(
  target: string,
  name: string | undefined,
  options: CheckpointsOptions,
): Promise<void> {
  const store = await openTarget(target, options);
  const all = await everythingIn(store, target);
  const which = name === undefined ? (all.findLast((each) => typeof each === 'number') ?? all[0]) : find(name, all);
  print(JSON.stringify(await load(store, which), null, 2));
}

export async function saveCheckpoint(target: string, name: string, options: CheckpointsOptions): Promise<void> {
  if (!SAVEPOINT_NAME.test(name)) throw new ManifestError(name, 'must be up to 63 letters, digits, ".", "_" and "-"');
  const store = await openTarget(target, options);
  if ((await everythingIn(store, target)).includes(name)) {
    throw new WeirError('needs-person', `there is already a savepoint "${name}"; choose another name`);
  }
  for (let tries = 1; ; tries++) {
    try {
      const manifest = await publishedCheckpoint(store, undefined);
      await writeSavepoint(store, await stateOf(store, manifest, options), name, manifest, randomUUID(), (action) =>
        action(),
      );
      return print(`saved checkpoint ${manifest.id} as the savepoint ${name}`);
    } catch (error) {
      if (!(error instanceof DamagedError) || tries === SAVEPOINT_TRIES) throw error;
    }
  }
}

/** A manifest's file stands for the store that `weir run` gives that job. */
async function openTarget(target: string, { state, secrets }: CheckpointsOptions): Promise<CheckpointStore> {
  if (isStoreUrl(target) || (await unlessMissing(stat(target)))?.isDirectory()) {
    return new CheckpointStore(await openStore(target));
  }
  const job = await readManifest(target);
  const { storage } = localStorageOf(job, target, state);
  return new CheckpointStore(await openJobStore(storage, job.spec.checkpoints, (name) => readSecret(secrets, name)));
}

async function everythingIn(store: CheckpointStore, target: string): Promise<Which[]> {
  const published = (await store.hint())?.id ?? 0;
  const ids = await store.ids();
  // The newest manifest is shown even if it has been deleted.
  const all = [...ids, ...(published > (ids.at(-1) ?? 0) ? [published] : []), ...(await store.savepoints())];
  if (all.length > 0) return all;
  throw new WeirError(
    'needs-person',
    `${target} has no checkpoints; name a job's manifest, or the folder that holds its manifests/`,
  );
}

function find(name: string, all: Which[]): Which {
  const which = all.find((each) => String(each) === name);
  if (which !== undefined) return which;
  throw new WeirError('fix-manifest', `there is no checkpoint or savepoint "${name}"; choose from: ${all.join(', ')}`);
}

function load(store: CheckpointStore, which: Which): Promise<Manifest> {
  return typeof which === 'number' ? store.load(which) : store.requireSavepoint(which);
}

function stateOf(store: CheckpointStore, manifest: Manifest, { keys }: CheckpointsOptions): Promise<StateAccess> {
  return accessTo(store.objects, manifest, (uid) => (keys === undefined ? keyFileOf(uid) : new KeyFile(keys)));
}

async function problemsOf(store: CheckpointStore, which: Which, options: CheckpointsOptions): Promise<string[]> {
  try {
    const manifest = await load(store, which);
    return await verifyCheckpoint((await stateOf(store, manifest, options)).objects, manifest);
  } catch (error) {
    if (remedyOf(error) === 'retry') throw error;
    return [messageOf(error)];
  }
}
