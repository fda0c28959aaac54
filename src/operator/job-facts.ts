import type { StreamJobStatus } from '../api/status.ts';
import { type JobFacts, viewOf } from '../ui/view.ts';
import type { Session } from './session.ts';

/** Reasons for not being ready that only repeat the phase, or that pass by themselves. */
const UNREMARKABLE = ['Starting', 'Rescaling', 'Upgrading', 'Stopping', 'Suspended'];

/** What the job page and the answers in a job's status are made from. `status` defaults to the one last written. */
export function factsOf(
  name: string,
  session: Session,
  nowMs: number,
  status: StreamJobStatus | undefined = session.written?.status,
): JobFacts {
  const { run, revisions, openRevisions, history } = session;
  const ready = status?.conditions.find(({ type }) => type === 'Ready');
  const failed = status?.conditions.find(({ type, status }) => type === 'Failed' && status === 'True');
  const isProblem = ready?.status === 'False' && !UNREMARKABLE.includes(ready.reason);
  return {
    name,
    phase: status?.phase ?? 'Pending',
    problem: failed?.message ?? (isProblem ? ready.message : undefined),
    plan: openRevisions.get(run?.revision ?? revisions?.current ?? '')?.plan,
    status: run?.control.status(),
    history,
    steps: status?.steps?.map(({ rowsPerSecond, ...counts }) => counts),
    nowMs,
  };
}

/** Adds the moment to the job's history, and gives the part of its status that `weir status` shows. */
export function summarize(
  session: Session,
  nowMs: number,
  status: StreamJobStatus,
): Pick<StreamJobStatus, 'answers' | 'steps'> {
  const facts = factsOf('', session, nowMs, status);
  if (facts.plan && facts.status) session.history.record(facts.plan, facts.status, nowMs);
  const { answers, steps } = viewOf(facts);
  return { answers, steps };
}
