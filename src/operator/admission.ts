// Which revision a job runs: accepting or refusing an edit, and rolling back one that fails.
import { durationMs, formatDuration } from '../api/duration.ts';
import type { JobSpec } from '../api/stream-job.ts';
import { ManifestError } from '../errors.ts';
import { describeUnusable, stateSignatures, unusableState } from '../plan/compatibility.ts';
import { checkPodsAreValid } from './children.ts';
import { recordEvent } from './events.ts';
import { hasStatus } from './kube/client.ts';
import { CONTROLLER_REVISION, type KubeObject } from './kube/objects.ts';
import { isOwnedBy, JOB_LABEL } from './names.ts';
import {
  newRevision,
  openRevision,
  parseSpec,
  type Revision,
  revisionDraft,
  type StoredRevision,
  specDigestOf,
} from './revision.ts';
import type { Pass, Problem } from './session.ts';

/** An edit that has failed this often without a checkpoint is rolled back before its time is up. */
const MOST_TRIAL_FAILURES = 5;

export interface Admission {
  /** What should run. Undefined until a spec has been accepted. */
  revision?: Revision;
  /** Why that is not what the spec says. */
  refusal?: Problem;
}

export async function admit(pass: Pass, upgrade: JobSpec['upgrade']): Promise<Admission> {
  const { job, session } = pass;
  await judgeTrial(pass, upgrade);
  const current = await loadRevision(pass, session.revisions?.current);
  const { generation } = job.metadata;
  if (session.refused && session.refused.generation === generation)
    return { revision: current, refusal: session.refused };
  try {
    const spec = parseSpec(job.metadata, job.spec);
    const digest = specDigestOf(spec);
    const rolledBack = session.revisions?.rolledBack;
    if (rolledBack?.spec === digest)
      return { revision: current, refusal: { reason: 'RolledBack', message: rolledBack.cause } };
    if (current?.specDigest === digest) {
      if (rolledBack) session.revisions = { current: current.name };
      return { revision: current };
    }
    const next = await newRevision(job.metadata, spec, pass.config);
    const proven = await provenRevision(pass, current);
    const loss = proven && stateLoss(proven, next, upgrade.dropState);
    if (!loss) return { revision: await adopt(pass, next, proven) };
    session.refused = { generation, reason: 'WouldDropState', message: loss };
  } catch (error) {
    if (!(error instanceof ManifestError)) throw error;
    session.refused = { generation, reason: 'InvalidSpec', message: error.message };
  }
  return { revision: current, refusal: session.refused };
}

export async function loadRevision(
  { client, job, session }: Pass,
  name: string | undefined,
): Promise<Revision | undefined> {
  if (name === undefined || session.openRevisions.has(name)) return session.openRevisions.get(name ?? '');
  const found = await client.get<{ data: StoredRevision }>(CONTROLLER_REVISION, { ...job.metadata, name });
  const revision = found && (await openRevision(job.metadata, name, found.data));
  if (revision) session.openRevisions.set(name, revision);
  return revision;
}

/** The revision whose state the checkpoints hold, or will once it has been stopped. */
async function provenRevision(pass: Pass, current: Revision | undefined): Promise<Revision | undefined> {
  const { run, revisions, written } = pass.session;
  if (run && run.revision === current?.name && (run.control.status().phase === 'Running' || run.hasCommitted))
    return current;
  if (revisions?.fallback) return loadRevision(pass, revisions.fallback);
  return written?.status.lastCheckpoint ? current : undefined;
}

function stateLoss(previous: Revision, next: Revision, allowed: string[]): string | undefined {
  if (previous.plan.checkpoints.spec.store !== next.plan.checkpoints.spec.store) {
    return 'spec.checkpoints.store cannot change once it holds state. Undo the edit, and move with a new job and spec.restoreFrom';
  }
  const names = unusableState(stateSignatures(previous.plan), next.plan).filter((name) => !allowed.includes(name));
  if (names.length === 0) return undefined;
  const losses = names.map((name) => describeUnusable(name, next.plan)).join('; ');
  return `${losses}. Undo the edit, or accept the loss with spec.upgrade.dropState: [${names.join(', ')}]`;
}

async function adopt(pass: Pass, next: Revision, proven: Revision | undefined): Promise<Revision> {
  const { client, job, session } = pass;
  await checkPodsAreValid(pass, next);
  await client.create(CONTROLLER_REVISION, revisionDraft(job.metadata, next)).catch((error) => {
    if (!hasStatus(error, 409)) throw error;
  });
  if (session.revisions) await forgetOldRevisions(pass, next);
  session.openRevisions.set(next.name, next);
  session.revisions = { current: next.name, fallback: proven?.name === next.name ? undefined : proven?.name };
  recordEvent(pass, 'Normal', {
    reason: 'Accepted',
    message: `generation ${job.metadata.generation} is revision ${next.name}`,
  });
  return next;
}

async function forgetOldRevisions({ client, job, session }: Pass, next: Revision): Promise<void> {
  const named = [session.revisions, session.written?.status.revisions].flatMap((each) => [
    each?.current,
    each?.fallback,
  ]);
  const query = { labelSelector: `${JOB_LABEL}=${job.metadata.name}` };
  for (const old of (await client.list<KubeObject>(CONTROLLER_REVISION, job.metadata.namespace, query)).items) {
    if (!isOwnedBy(old, job.metadata) || [next.name, ...named].includes(old.metadata.name)) continue;
    session.openRevisions.delete(old.metadata.name);
    await client.delete(CONTROLLER_REVISION, old);
  }
}

/** An edit is on trial until its first checkpoint. Until then the stored state is still the old revision's. */
async function judgeTrial(pass: Pass, upgrade: JobSpec['upgrade']): Promise<void> {
  const { clock, session } = pass;
  const { revisions, run } = session;
  if (!revisions?.fallback || run?.revision !== revisions.current) return;
  const trial = await loadRevision(pass, revisions.current);
  const outcome = run.end?.outcome;
  if (!trial || run.hasCommitted || outcome?.kind === 'completed') {
    session.revisions = { current: revisions.current };
    return;
  }
  const { error, restarts } = run.control.status();
  const limitMs = trial.plan.checkpoints.intervalMs + durationMs(upgrade.timeout, 'spec.upgrade.timeout');
  let cause: string | undefined;
  if (outcome?.kind === 'failed') cause = outcome.message;
  else if (restarts >= MOST_TRIAL_FAILURES) cause = error;
  else if (!outcome && clock.now() - run.startedAtMs > limitMs) {
    const workers = session.written?.status.conditions.find(({ type }) => type === 'WorkersReady');
    const detail = workers?.status === 'False' ? workers.message : error;
    cause = `it took no checkpoint in ${formatDuration(limitMs)}${detail ? `: ${detail}` : ''}`;
  }
  if (cause === undefined) return;
  run.abort();
  const rolledBack = { spec: trial.specDigest, cause: `the edit failed and was rolled back: ${cause}` };
  session.revisions = { current: revisions.fallback, rolledBack };
}
