import { randomUUID } from 'node:crypto';
import { messageOf } from '../errors.ts';
import { EVENT, STREAM_JOB } from './kube/objects.ts';
import type { Pass, Problem } from './session.ts';

const REPEAT_AFTER_MS = 60_000;
const MAX_MESSAGE_LENGTH = 1000;

/** Logs, and tells `kubectl describe`. Best effort: no decision waits for an Event. */
export function recordEvent(pass: Pass, type: 'Normal' | 'Warning', { reason, message }: Problem): void {
  const { client, clock, log, session } = pass;
  const { name, namespace, uid } = pass.job.metadata;
  const text = `${reason}: ${message}`;
  if (session.lastEvent?.text === text && clock.now() - session.lastEvent.atMs < REPEAT_AFTER_MS) return;
  session.lastEvent = { text, atMs: clock.now() };
  log[type === 'Normal' ? 'info' : 'warn']({ reason }, message);
  const now = new Date(clock.now()).toISOString();
  const event = {
    metadata: { namespace, name: `${name}.${randomUUID().slice(0, 13)}` },
    involvedObject: { apiVersion: STREAM_JOB.apiVersion, kind: STREAM_JOB.kind, name, namespace, uid },
    type,
    reason,
    message: message.slice(0, MAX_MESSAGE_LENGTH),
    source: { component: 'weir' },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  };
  client.create(EVENT, event).catch((error) => log.debug({}, `cannot record an Event: ${messageOf(error)}`));
}
