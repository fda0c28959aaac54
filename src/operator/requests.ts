// What a user asks of a job with `kubectl annotate`. Each value is acted on once, and answered in the status.
import { GROUP } from '../api/stream-job.ts';
import type { JobControl } from '../coordinator/job.ts';
import { messageOf } from '../errors.ts';
import { recordEvent } from './events.ts';
import type { Run } from './run.ts';
import type { Pass } from './session.ts';
import type { JobState } from './status.ts';

interface Request {
  /** The reason of its Event. */
  reason: string;
  /** Set if it may be what a failed job needs, which is then started for it. */
  revives?: boolean;
  /** Resolves to what came of it. */
  perform(control: JobControl, value: string, pass: Pass): Promise<string>;
}

const REQUESTS: Record<string, Request> = {
  savepoint: {
    reason: 'SavepointTaken',
    async perform(control, name, { session }) {
      await control.savepoint(name);
      return `start a job from it with restoreFrom: {path: ${session.written?.status.checkpointPath}, savepoint: ${name}}`;
    },
  },
  'rotate-key': {
    reason: 'KeyRotated',
    perform: (control, value) =>
      control.rotateKey(value).then(() => 'a new key is active, and state is being rewritten under it'),
  },
  'idle-partition': {
    reason: 'PartitionIdle',
    revives: true,
    perform: (control, partition) => control.markPartition({ partition, state: 'idle' }),
  },
  'give-up-partition': {
    reason: 'PartitionGivenUp',
    revives: true,
    perform: (control, partition) => control.markPartition({ partition, state: 'finished' }),
  },
};

/** The annotation's value, if it has not been answered. */
function asked({ job, session }: Pass, name: string): string | undefined {
  const value = job.metadata.annotations?.[`${GROUP}/${name}`];
  if (session.requestsUnderWay.has(name) || session.requests.some((done) => done.name === name && done.value === value))
    return undefined;
  // Once the annotation is removed, the same value can be asked again.
  session.requests = session.requests.filter((done) => done.name !== name);
  return value;
}

function answer(pass: Pass, name: string, value: string, reason: string | undefined, result: string): void {
  const succeeded = reason !== undefined;
  pass.session.requests = [...pass.session.requests, { name, value, succeeded, result }];
  const routine = succeeded && !REQUESTS[name]?.revives;
  recordEvent(pass, routine ? 'Normal' : 'Warning', { reason: reason ?? 'RequestFailed', message: result });
}

/** Has a failed job, or an edit that was rolled back, tried again. */
export function takeRestart(pass: Pass): void {
  const { session } = pass;
  const value = asked(pass, 'restart');
  if (value === undefined) return;
  session.refused = undefined;
  session.revisions &&= { ...session.revisions, rolledBack: undefined };
  session.run?.stop();
  answer(pass, 'restart', value, 'Restarted', 'the job starts again from its last checkpoint');
}

/** Hands new requests to the coordinator. A slow one holds no pass up: it wakes the job when it is done. */
export function takeRequests(pass: Pass, state: JobState): void {
  const { run } = pass.session;
  for (const [name, request] of Object.entries(REQUESTS)) {
    const value = asked(pass, name);
    if (value === undefined) continue;
    if (run && state.kind === 'live' && !state.stopping) {
      void perform(pass, run, name, value);
    } else if (state.kind === 'failed' && request.revives) {
      run?.stop();
      pass.wake();
    } else if (state.kind === 'failed' || state.kind === 'completed' || state.kind === 'suspended') {
      answer(pass, name, value, undefined, `${GROUP}/${name} needs a job that runs, and this one is ${state.kind}`);
    }
  }
}

/** A request that is cut short by a stop stays unanswered, and the next coordinator is asked. */
async function perform(pass: Pass, run: Run, name: string, value: string): Promise<void> {
  const { reason, perform } = REQUESTS[name];
  pass.session.requestsUnderWay.add(name);
  try {
    const result = await Promise.race([perform(run.control, value, pass), run.ended]);
    const outcome = run.end?.outcome;
    if (result) answer(pass, name, value, reason, result);
    else if (outcome?.kind === 'failed') throw new Error(outcome.message);
  } catch (error) {
    if (!run.stopping) answer(pass, name, value, undefined, `${GROUP}/${name}: ${messageOf(error)}`);
  }
  pass.session.requestsUnderWay.delete(name);
  pass.wake();
}
