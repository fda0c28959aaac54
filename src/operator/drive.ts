// Starts and stops a job's coordinator, so that it runs the wanted revision or nothing.
import { randomUUID } from 'node:crypto';
import { formatDuration } from '../api/duration.ts';
import { GROUP } from '../api/stream-job.ts';
import { WeirError } from '../errors.ts';
import { backoffMs } from '../retry.ts';
import type { Revision } from './revision.ts';
import { Run } from './run.ts';
import type { Pass } from './session.ts';
import type { JobState } from './status.ts';
import { storageOptions } from './storage.ts';

const LONGEST_RESTART_MS = 300_000;

export interface Wanted {
  revision: Revision;
  identity: string;
  /** 0 when the job is suspended. */
  replicas: number;
  dropState: string[];
}

export function drive(pass: Pass, wanted: Wanted): JobState {
  const { clock, job, session } = pass;
  const old = session.run;
  const fits = old?.revision === wanted.revision.name && old.identity === wanted.identity && wanted.replicas > 0;
  if (old && !old.end) {
    if (fits) old.setReplicas(wanted.replicas);
    else old.stop();
    return { kind: 'live', live: old.control.status(), stopping: old.stopping };
  }
  if (old?.end?.outcome.kind === 'completed') session.completed = old.revision;
  if (session.completed === wanted.revision.name) return { kind: 'completed' };
  if (wanted.replicas === 0) {
    old?.stop();
    return { kind: 'suspended' };
  }
  if (old?.end && fits && !old.stopping) {
    const { outcome, atMs } = old.end;
    if (outcome.kind === 'failed' && outcome.remedy !== 'retry') {
      // What needs a person, such as a store that was down for long, may also have been mended elsewhere.
      const retries = outcome.remedy === 'needs-person';
      const restart = `kubectl annotate streamjob ${job.metadata.name} --overwrite ${GROUP}/restart=$(date +%s)`;
      const advice = retries
        ? `It is tried again every ${formatDuration(LONGEST_RESTART_MS)}, or at once after`
        : 'Edit the spec, or remove the cause and run';
      if (!retries || clock.now() - atMs < LONGEST_RESTART_MS)
        return { kind: 'failed', message: `${outcome.message}\n${advice}: ${restart}` };
    }
    if (old.hasCommitted) session.crashes = 0;
    if (clock.now() - atMs < backoffMs(session.crashes + 3, LONGEST_RESTART_MS)) {
      return {
        kind: 'crashed',
        message: outcome.kind === 'failed' ? outcome.message : 'another coordinator took the job over',
      };
    }
    session.crashes++;
  }
  session.run = start(pass, wanted);
  return { kind: 'live', live: session.run.control.status(), stopping: false };
}

function start(pass: Pass, { revision, identity, replicas, dropState }: Wanted): Run {
  const { clock, log, leases, wake, isEnding, holdsLease } = pass;
  const { name, uid } = pass.job.metadata;
  if (isEnding()) throw new WeirError('retry', 'this operator no longer leads');

  const coordinator = {
    name,
    uid,
    newUid: randomUUID,
    plan: revision.plan,
    replicas,
    ...storageOptions(pass, revision.plan),
    dropState,
    leases,
    clock,
    log,
    onChange: wake,
  };
  return new Run({ revision: revision.name, identity, coordinator, holdsLease });
}
