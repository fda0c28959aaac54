// One pass over one job: deletion, requests, admission, the coordinator, its pods, and then a single status write.
import * as z from 'zod';
import { jobSpec } from '../api/stream-job.ts';
import type { JobStatus } from '../coordinator/job.ts';
import { messageOf } from '../errors.ts';
import { admit } from './admission.ts';
import { loadOf } from './autoscaler.ts';
import { convergeStatefulSet, convergeSurroundings, ensureToken, findChild, volumesHeld } from './children.ts';
import { convergeFinalizer, finalize } from './deletion.ts';
import { drive } from './drive.ts';
import { recordEvent } from './events.ts';
import { summarize } from './job-facts.ts';
import { hasStatus } from './kube/client.ts';
import { STATEFUL_SET, STREAM_JOB } from './kube/objects.ts';
import { workersName } from './names.ts';
import { signPod } from './pod-template.ts';
import { lacksConfiguration, type Placement, place, replacePods, WAITING, workerProblem } from './pods.ts';
import { takeRequests, takeRestart } from './requests.ts';
import type { Revision } from './revision.ts';
import type { Pass, StatefulSet } from './session.ts';
import { buildStatus, type Findings, writeDelayMs } from './status.ts';
import { checkpointPath } from './storage.ts';

const ROUTINE_REASONS = [
  WAITING,
  'Starting',
  'Rescaling',
  'Upgrading',
  'Stopping',
  'Suspended',
  'Running',
  'Completed',
];

// These are obeyed even when the rest of the spec is refused.
const { replicas, suspend, autoscale, upgrade, deletionPolicy } = jobSpec.shape;
const controls = z.object({ replicas, suspend, autoscale, upgrade, deletionPolicy });
type Controls = z.output<typeof controls>;

/** Throws if it should be tried again. */
export async function reconcile(pass: Pass): Promise<void> {
  const { job, session } = pass;
  if (job.metadata.deletionTimestamp) return finalize(pass);
  const findings: Findings = {
    job: job.metadata,
    state: { kind: 'pending' },
    replicas: 0,
    pods: pass.pods.length,
    onTrial: false,
  };
  try {
    await takeSteps(pass, controls.parse(job.spec), findings);
  } catch (error) {
    // A conflict only means that the watched copy is behind.
    if (hasStatus(error, 409)) throw error;
    findings.error = { reason: 'ReconcileFailed', message: messageOf(error) };
    const { run } = session;
    if (run && !run.end) findings.state = { kind: 'live', live: run.control.status(), stopping: run.stopping };
    else if (session.completed && session.completed === session.revisions?.current)
      findings.state = { kind: 'completed' };
    await report(pass, findings);
    throw error;
  }
  await report(pass, findings);
}

async function takeSteps(pass: Pass, wanted: Controls, findings: Findings): Promise<void> {
  const { job, session } = pass;
  findings.replicas = wanted.suspend ? 0 : wanted.replicas;
  await convergeFinalizer(pass, wanted.deletionPolicy);
  takeRestart(pass);
  const { revision, refusal } = await admit(pass, wanted.upgrade);
  findings.refusal = refusal;
  findings.onTrial = session.revisions?.fallback !== undefined;
  if (!revision) return;
  findings.checkpointPath = checkpointPath(job.metadata, revision.plan);

  const set = await findChild<StatefulSet>(pass, STATEFUL_SET, workersName(job.metadata));
  const pod = signPod(revision.stored.pod, job.metadata, await ensureToken(pass, pass.pods.some(lacksConfiguration)));
  const dropState = refusal ? [] : wanted.upgrade.dropState;
  const placeFor = (status: JobStatus | undefined): Placement =>
    place(findings.replicas, revision.needs.durableVolume ? volumesHeld(set) : 0, status);
  const workers = findings.replicas && placeFor(session.run?.end ? undefined : session.run?.control.status()).workers;
  const state = drive(pass, { revision, identity: pod.identity, replicas: workers, dropState });
  takeRequests(pass, state);
  findings.state = state;
  // The last checkpoint needs the pods as they are.
  if (state.kind === 'live' && state.stopping) return;

  const live = state.kind === 'live' ? state.live : undefined;
  const released = findings.replicas === 0 || (state.kind === 'completed' && !printsResults(revision));
  const placement = { ...placeFor(live), ...(released && { pods: 0 }) };
  const converged = await convergeStatefulSet(pass, revision, pod.template, placement, set);
  if (converged) await replacePods(pass, converged, pod.digest, live);
  await convergeSurroundings(pass, revision);
  if (!live) return;
  findings.workers = await workerProblem(pass, revision, findings.replicas, live);
  await applyAutoscale(pass, wanted, findings);
}

/** Such a job keeps its pods once it has completed, since their logs are its output. */
const printsResults = ({ plan }: Revision): boolean => plan.sinks.some(({ spec }) => spec.stdout);

async function applyAutoscale(
  pass: Pass,
  { autoscale, replicas }: Controls,
  { state, workers }: Findings,
): Promise<void> {
  if (!autoscale || state.kind !== 'live') return;
  const { client, clock, job, session } = pass;
  const active = state.live.workers.filter(({ inUse }) => inUse).length;
  const steady = state.live.phase === 'Running' && !workers && active === replicas;
  const decision = session.autoscaler.decide(autoscale, replicas, steady ? loadOf(state.live) : undefined, clock.now());
  if (!decision) return;
  // The version keeps a decision from overwriting an edit that this pass has not seen.
  const metadata = { resourceVersion: job.metadata.resourceVersion };
  await client.patch(STREAM_JOB, job.metadata, { metadata, spec: { replicas: decision.replicas } }, 'scale');
  const message = `from ${replicas} to ${decision.replicas} replicas: ${decision.reason}`;
  recordEvent(pass, 'Normal', { reason: 'Autoscaled', message });
}

async function report(pass: Pass, findings: Findings): Promise<void> {
  const { client, clock, job, session } = pass;
  const { revisions, requests, run, written } = session;
  const built = buildStatus({ ...findings, figures: run?.control.status() }, written?.status, clock.now());
  const status = {
    ...built,
    ...summarize(session, clock.now(), built),
    revisions,
    requests: requests.length > 0 ? requests : undefined,
  };
  if (written && clock.now() - written.atMs < writeDelayMs(written.status, status)) return;
  const { name, namespace, uid } = job.metadata;
  await client.apply(STREAM_JOB, { metadata: { name, namespace, uid }, status }, { subresource: 'status' });
  session.written = { status, atMs: clock.now() };
  const [ready, readyBefore] = [status.conditions[0], written?.status.conditions[0]];
  if (ready.reason !== readyBefore?.reason) {
    recordEvent(pass, ROUTINE_REASONS.includes(ready.reason) ? 'Normal' : 'Warning', ready);
  }
}
