// A job that keeps its checkpoints has no finalizer, so it can be deleted even when the operator is gone.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { GROUP, type JobSpec } from '../api/stream-job.ts';
import { sleep } from '../clock.ts';
import { Eraser } from '../coordinator/eraser.ts';
import { messageOf } from '../errors.ts';
import { loadRevision } from './admission.ts';
import { convergeStatefulSet, ensureToken, findChild } from './children.ts';
import { recordEvent } from './events.ts';
import { SECRET, STATEFUL_SET, STREAM_JOB } from './kube/objects.ts';
import { checkpointPrefix, keySecretName, workersName } from './names.ts';
import { signPod } from './pod-template.ts';
import type { Revision } from './revision.ts';
import type { Pass, StatefulSet } from './session.ts';

const FINALIZER = `${GROUP}/checkpoints`;
const ERASE_TIMEOUT_MS = 30_000;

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
  const { clock, job, session } = pass;
  session.run?.stop();
  if (!job.metadata.finalizers?.includes(FINALIZER) || (session.run && !session.run.end)) return;
  if (job.spec.deletionPolicy === 'Delete' && !session.erased) {
    // Outside the pass, which must not wait for a pod or a store.
    session.erasing ??= Promise.race([
      erase(pass),
      sleep(clock, 2 * ERASE_TIMEOUT_MS).then(() => Promise.reject(new Error('the time is up'))),
    ])
      .catch((error) => {
        const message = `the checkpoints under ${checkpointPrefix(job.metadata)} and their keys may be left: ${messageOf(error)}`;
        recordEvent(pass, 'Warning', { reason: 'CheckpointsLeft', message });
      })
      .then(() => {
        session.erased = true;
        pass.wake();
      });
    return;
  }
  await setFinalizer(pass, false);
}

async function erase(pass: Pass): Promise<void> {
  const { client, config, job, session } = pass;
  const revision = await loadRevision(pass, session.revisions?.current);
  if (revision?.plan.checkpoints.spec.store) await eraseOwnStore(pass, revision);
  if (config.servedStore)
    await rm(join(config.servedStore.path, checkpointPrefix(job.metadata)), { recursive: true, force: true });
  const keys = await client.get(SECRET, { namespace: job.metadata.namespace, name: keySecretName(job.metadata.uid) });
  if (keys) await client.delete(SECRET, keys);
}

async function eraseOwnStore(pass: Pass, revision: Revision): Promise<void> {
  const { clock, job, session } = pass;
  const { identity, template } = signPod(revision.stored.pod, job.metadata, await ensureToken(pass, false));
  const set = await findChild<StatefulSet>(pass, STATEFUL_SET, workersName(job.metadata));
  if (!set?.spec.replicas) await convergeStatefulSet(pass, revision, template, { pods: 1, volumes: 0 }, set);
  const eraser = new Eraser(revision.plan, checkpointPrefix(job.metadata), ERASE_TIMEOUT_MS, clock);
  session.eraser = { identity, accept: (connection) => eraser.accept(connection) };
  await eraser.done;
}
