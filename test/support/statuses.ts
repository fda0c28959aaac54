// Made-up statuses of a job that reads events, filters and counts them, and writes results.
import { eventSource, planOf } from './jobs.ts';

export const countingPlan = (source = {}, more = {}) =>
  planOf({
    sources: [eventSource({}, { files: { path: 'in', follow: true }, ...source })],
    steps: [
      { name: 'some', filter: 'v > 0' },
      { name: 'counts', window: { tumbling: { size: '1m' }, aggregate: ['count(*) AS n'] } },
    ],
    sinks: [{ name: 'results', files: { path: 'out' } }],
    ...more,
  });

export function statusWith({
  read = 0,
  kept = read,
  out = 0,
  late = 0,
  bad = 0,
  partition = {},
  worker = {},
  ...more
}) {
  const node = (rowsIn, rowsOut, lost = {}) => ({ rowsIn, rowsOut, late: 0, bad: 0, ...lost });
  return {
    phase: 'Running',
    attempt: 1,
    restarts: 0,
    workers: [
      {
        ordinal: 0,
        inUse: true,
        virtualNodes: 256,
        busy: 0.1,
        backpressured: 0,
        stateBytes: 0,
        spilledBytes: 0,
        ...worker,
      },
    ],
    pinned: [],
    watermark: 0,
    sources: [
      {
        name: 'events',
        watermark: 0,
        partitions: partition ? [{ name: 'p', state: 'reading', watermark: 0, ...partition }] : [],
      },
    ],
    counts: {
      events: node(read + bad, read, { bad }),
      some: node(read, kept),
      counts: node(kept, out, { late }),
      'results.sink': node(out, out),
    },
    checkpoints: [],
    warnings: [],
    ...more,
  };
}
