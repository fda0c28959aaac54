import { stat } from 'node:fs/promises';
import { gatherFacts } from '../coordinator/recovery.ts';
import { statusAt } from '../coordinator/status.ts';
import { WeirError } from '../errors.ts';
import { CheckpointStore, isPublished } from '../storage/checkpoints/checkpoint-store.ts';
import { unlessMissing } from '../storage/disk.ts';
import { type JobView, viewOf } from '../ui/view.ts';
import { openJobStore } from '../worker/job-store.ts';
import { localStorageOf } from './local-storage.ts';
import { loadJob } from './manifest-file.ts';
import { readSecret } from './secrets.ts';
import { readStatusFile } from './status-file.ts';

/** A job that is not running is shown as of its last checkpoint, which is where it would resume. */
export async function localView(path: string, options: { state?: string; secrets?: string }): Promise<JobView> {
  const { job, plan } = await loadJob(path);
  const { state, storage } = localStorageOf(job, path, options.state);
  if (options.state !== undefined && !(await unlessMissing(stat(state))))
    throw new WeirError('fix-manifest', `--state: there is no folder ${state}`);
  const last = await readStatusFile(state);
  if (last?.isLive) return last.view;
  const objects = await openJobStore(storage, job.spec.checkpoints, (name) => readSecret(options.secrets, name));
  const { manifest, hint, skipped } = await gatherFacts(new CheckpointStore(objects), new Map());
  let phase = manifest || last || skipped.length > 0 ? 'Stopped' : 'NotStarted';
  if (last?.view.phase === 'Failed') phase = 'Failed';
  else if (manifest?.completed && isPublished(manifest, hint)) phase = 'Completed';
  const view = viewOf({
    name: job.metadata.name,
    phase,
    problem: phase === 'Failed' ? last?.problem : undefined,
    plan,
    status: manifest && statusAt(plan, manifest),
    nowMs: manifest?.committedAtMs ?? Date.now(),
  });
  const totalBytes = manifest?.segments.reduce((sum, { size }) => sum + size, 0) ?? 0;
  return {
    ...view,
    checkpoints: manifest ? [{ id: manifest.id, committedAtMs: manifest.committedAtMs, totalBytes }] : [],
    errors: last?.view.errors.filter(({ message }) => phase !== 'Failed' || message !== last.problem) ?? [],
    warnings: [...(last?.view.warnings ?? []), ...skipped],
  };
}
