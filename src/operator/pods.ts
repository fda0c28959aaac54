// What the worker pods are doing, how many there should be, and which must go.
import { formatDuration } from '../api/duration.ts';
import type { JobStatus } from '../coordinator/job.ts';
import { recordEvent } from './events.ts';
import { POD, SECRET } from './kube/objects.ts';
import { isOwnedBy, podName, TEMPLATE_LABEL, workersName } from './names.ts';
import type { Revision } from './revision.ts';
import type { Pass, Pod, Problem, StatefulSet } from './session.ts';

const ordinalOf = (pod: Pod): number => Number(/\d+$/.exec(pod.metadata.name)?.[0]);
const containersOf = (pod: Pod) => [
  ...(pod.status?.initContainerStatuses ?? []),
  ...(pod.status?.containerStatuses ?? []),
];

export const lacksConfiguration = (pod: Pod): boolean =>
  containersOf(pod).some(({ state }) => state?.waiting?.reason === 'CreateContainerConfigError');

const countUpTo = (ordinals: number[]): number => ordinals.reduce((count, ordinal) => Math.max(count, ordinal + 1), 0);

export interface Placement {
  /** What the coordinator is asked to run on. */
  workers: number;
  pods: number;
  /** How many ordinals have a volume that may hold rows. */
  volumes: number;
}

/**
 * A job needs the pods that it asks for, those that still hold a share, and those whose volume may hold rows. A volume
 * goes with its pod, so it is let go only once the running job has a checkpoint with all of its rows.
 */
export function place(replicas: number, volumesBefore: number, live: JobStatus | undefined): Placement {
  const { workers = [], pinned = [] } = live ?? {};
  const inUse = workers.filter((worker) => worker.inUse).map(({ ordinal }) => ordinal);
  const known = new Map(pinned.map(({ worker, drained }) => [worker, drained]));
  const held = Array.from({ length: volumesBefore }, (_, ordinal) => ordinal).filter(
    (ordinal) => live?.phase !== 'Running' || !known.get(ordinal),
  );
  const volumes = countUpTo([
    ...held,
    ...inUse,
    ...pinned.filter(({ drained }) => !drained).map(({ worker }) => worker),
  ]);
  // The coordinator drains only the logs that it knows of, so it is first made to run with any others.
  const unknown = held.filter((ordinal) => !known.has(ordinal));
  return { workers: Math.max(replicas, countUpTo(unknown)), pods: Math.max(replicas, volumes), volumes };
}

/** Deletes the pods of an older template, and those that run but have long been out of touch. */
export async function replacePods(
  pass: Pass,
  set: StatefulSet,
  digest: string,
  live: JobStatus | undefined,
): Promise<void> {
  const { client, clock, config, session } = pass;
  // Until its controller has seen the template, the StatefulSet would bring the same pod back.
  if (set.status?.observedGeneration !== set.metadata.generation) return;
  const silentSinceMs = new Map<string, number>();
  for (const pod of pass.pods) {
    const { name, uid, labels, deletionTimestamp } = pod.metadata;
    if (deletionTimestamp || !isOwnedBy(pod, set.metadata)) continue;
    if (labels?.[TEMPLATE_LABEL] !== digest) {
      await client.delete(POD, pod);
      continue;
    }
    const runs = containersOf(pod).some((container) => container.name === 'worker' && container.started);
    if (!live || !runs || live.workers.some(({ ordinal }) => ordinal === ordinalOf(pod))) continue;
    const sinceMs = session.silentSinceMs.get(uid) ?? clock.now();
    silentSinceMs.set(uid, sinceMs);
    if (clock.now() - sinceMs < config.workers.replaceAfterMs) continue;
    await client.delete(POD, pod);
    const message = `${name} has been out of touch for ${formatDuration(config.workers.replaceAfterMs)}, and is replaced`;
    recordEvent(pass, 'Warning', { reason: 'WorkerReplaced', message });
  }
  session.silentSinceMs = silentSinceMs;
}

/** Why a wanted worker is not connected. A cause that needs a person comes before one that passes. */
export async function workerProblem(
  pass: Pass,
  revision: Revision,
  replicas: number,
  live: JobStatus | undefined,
): Promise<Problem | undefined> {
  const connected = new Set(live?.workers.map(({ ordinal }) => ordinal));
  const missing = Array.from({ length: replicas }, (_, ordinal) => ordinal).filter(
    (ordinal) => !connected.has(ordinal),
  );
  if (missing.length === 0) return undefined;
  const pods = new Map(pass.pods.map((pod) => [ordinalOf(pod), pod]));
  const [trouble] = missing.flatMap((ordinal) => troubleOf(pods.get(ordinal)) ?? []);
  if (trouble) return trouble;
  const { namespace } = pass.job.metadata;
  // A pod that waits for a Secret to mount says so only in its Events.
  for (const name of missing.some((ordinal) => pods.get(ordinal)?.status?.phase === 'Pending')
    ? revision.needs.secrets
    : []) {
    if (await pass.client.exists(SECRET, { namespace, name })) continue;
    return { reason: 'SecretMissing', message: `there is no Secret ${name} in the namespace ${namespace}; create it` };
  }
  const name = podName(pass.job.metadata, missing[0]);
  const hint = `if this lasts, see kubectl describe ${pods.has(missing[0]) ? `pod ${name}` : `statefulset ${workersName(pass.job.metadata)}`}`;
  return { reason: WAITING, message: `waiting for ${name}; ${hint}` };
}

export const WAITING = 'WaitingForPods';

function troubleOf(pod: Pod | undefined): Problem | undefined {
  if (!pod || pod.metadata.deletionTimestamp) return undefined;
  const { name } = pod.metadata;
  const unscheduled = pod.status?.conditions?.find(({ type, status }) => type === 'PodScheduled' && status === 'False');
  if (unscheduled) return { reason: 'Unschedulable', message: `${name} cannot be scheduled: ${unscheduled.message}` };
  for (const { state, lastState } of containersOf(pod)) {
    const death = state?.terminated ?? (state?.waiting && lastState?.terminated);
    if (death?.reason === 'OOMKilled') {
      return {
        reason: 'OOMKilled',
        message: `${name} ran out of memory; raise its limit in spec.podTemplate, or add replicas`,
      };
    }
    if (death?.exitCode) {
      return {
        reason: 'WorkerCrashed',
        message: `${name} exited with status ${death.exitCode}; see kubectl logs --previous ${name}`,
      };
    }
    if (state?.waiting?.reason && state.waiting.message) {
      return { reason: state.waiting.reason, message: `${name} cannot start: ${state.waiting.message}` };
    }
  }
  return undefined;
}
