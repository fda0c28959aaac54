// A job that keeps its checkpoints has no finalizer, so it can be deleted even when the operator is gone.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { GROUP, type JobSpec } from '../api/stream-job.ts';
import { messageOf } from '../errors.ts';
import { recordEvent } from './events.ts';
import { STREAM_JOB } from './kube/objects.ts';
import { checkpointPrefix } from './names.ts';
import type { Pass } from './session.ts';

const FINALIZER = `${GROUP}/checkpoints`;

async function setFinalizer({ client, job }: Pass, wanted: boolean): Promise<void> {
  const { finalizers: before = [], resourceVersion } = job.metadata;
  if (before.includes(FINALIZER) === wanted) return;
  const finalizers = wanted ? [...before, FINALIZER] : before.filter((name) => name !== FINALIZER);
  await client.patch(STREAM_JOB, job.metadata, { metadata: { resourceVersion, finalizers } });
}

export function convergeFinalizer(pass: Pass, policy: JobSpec['deletionPolicy']): Promise<void> {
  return setFinalizer(pass, policy === 'Delete');
}

/** Ends in bounded time: what cannot be removed is named in an Event and left. */
export async function finalize(pass: Pass): Promise<void> {
  const { config, job, session } = pass;
  session.run?.stop();
  if (session.run && !session.run.end) return;
  if (job.spec.deletionPolicy === 'Delete' && config.servedStore) {
    await rm(join(config.servedStore.path, checkpointPrefix(job.metadata)), { recursive: true, force: true }).catch(
      (error) =>
        recordEvent(pass, 'Warning', {
          reason: 'CheckpointsLeft',
          message: `cannot remove the checkpoints: ${messageOf(error)}`,
        }),
    );
  }
  await setFinalizer(pass, false);
}
