import { expect, test } from 'vitest';
import { place } from '../../src/operator/pods.ts';

const live = (phase, inUse, drained = {}) => ({
  phase,
  workers: inUse.map((ordinal) => ({ ordinal, inUse: true })),
  pinned: Object.entries(drained).map(([worker, drained]) => ({ worker: Number(worker), drained })),
});

test.each([
  ['a pod stays while it holds a share', 0, live('Rescaling', [0, 1, 2]), { workers: 1, pods: 3 }],
  ['and goes once it does not', 0, live('Running', [0]), { workers: 1, pods: 1 }],
  ['a new coordinator starts with every worker that has a volume', 3, undefined, { workers: 3, pods: 3 }],
  ['also with one whose log no checkpoint names', 2, live('Running', [0], { 0: false }), { workers: 2, pods: 2 }],
  [
    'a worker that is away with rows is waited for',
    2,
    live('Running', [0], { 0: false, 1: false }),
    { workers: 1, pods: 2 },
  ],
  [
    'a drained one stays until the job runs without it',
    2,
    live('Recovering', [], { 0: false, 1: true }),
    { workers: 1, pods: 2 },
  ],
  [
    'and then goes with its volume',
    2,
    live('Running', [0], { 0: false, 1: true }),
    { workers: 1, pods: 1, volumes: 1 },
  ],
])('at one replica, %s', (_, volumes, status, expected) => {
  expect(place(1, volumes, status)).toMatchObject(expected);
});
