import { expect, test } from 'vitest';
import { assignPartitions, balance } from '../../src/coordinator/assignment.ts';
import { shouldRescale, workersToStartWith } from '../../src/coordinator/membership.ts';
import { seeded } from '../support/random.ts';

const upTo = (count) => Array.from({ length: count }, (_, index) => index);

test('shares stay even, and no virtual node moves between two workers that both stay', () => {
  const random = seeded(1);
  let workers = [0];
  let owners = balance(new Array(256).fill(undefined), workers);
  for (let change = 0; change < 200; change++) {
    const next =
      random.chance(0.5) && workers.length > 1 ? random.shuffled(workers).slice(1) : [...workers, 1000 + change];
    const moved = balance(owners, next);
    const shares = next.map((worker) => moved.filter((owner) => owner === worker).length);
    expect(Math.max(...shares) - Math.min(...shares)).toBeLessThanOrEqual(1);
    expect(
      moved.filter((owner, node) => owner !== owners[node] && workers.includes(owner) && next.includes(owners[node])),
    ).toEqual([]);
    [workers, owners] = [next, moved];
  }
});

test('partitions are dealt in turn, across sources too, and a pinned one stays with its worker', () => {
  const partition = (source, more) => ({ source, worker: -1, cursor: { finished: false }, ...more });
  const partitions = [
    ...upTo(3).map(() => partition('a')),
    partition('b'),
    partition('c', { pinnedTo: 1 }),
    partition('c', { pinnedTo: 7 }),
  ];
  expect(assignPartitions(partitions, [0, 1]).map(({ worker }) => worker)).toEqual([0, 1, 0, 1, 1, 0]);
});

test.each([
  ['nothing has changed', [0, 1], { replicas: 2, available: [0, 1] }, false],
  ['only some of the new workers are there', [0, 1], { replicas: 4, available: [0, 1, 2] }, false],
  ['all of the new workers are there', [0, 1], { replicas: 4, available: upTo(4) }, true],
  ['a lost worker is back', [1], { replicas: 2, available: [0, 1] }, true],
  ['replicas went down', upTo(3), { replicas: 2, available: upTo(3) }, true],
  ['the worker to remove is still draining', upTo(3), { replicas: 2, available: upTo(3), draining: [2] }, false],
  ['only a worker to remove is left', [1], { replicas: 1, available: [1] }, false],
  ['a worker has asked to leave', [0, 1], { replicas: 2, available: [1] }, true],
])('whether to rescale when %s', (_, inUse, membership, expected) => {
  expect(shouldRescale(inUse, { draining: [], ...membership })).toBe(expected);
});

test('a first start waits for all workers, and a recovery for any', () => {
  const membership = { replicas: 3, available: [2, 0], draining: [] };
  expect(workersToStartWith(membership, false)).toBeUndefined();
  expect(workersToStartWith(membership, true)).toEqual([0, 2]);
});
