import type { Partition } from '../plan/progress.ts';

/**
 * Gives each item to a worker so that their shares differ by at most one, and moves as few as that allows. What must move
 * goes in runs, or with `interleave` in turns. Where shares are uneven, earlier workers get more.
 */
export function balance(previous: (number | undefined)[], workers: number[], interleave = false): number[] {
  const held = new Map(workers.map((worker) => [worker, 0]));
  for (const owner of previous)
    if (owner !== undefined && held.has(owner)) held.set(owner, (held.get(owner) as number) + 1);
  const room = new Map(
    workers
      .toSorted((a, b) => (held.get(b) as number) - (held.get(a) as number))
      .map((worker, rank) => [
        worker,
        Math.floor(previous.length / workers.length) + Number(rank < previous.length % workers.length),
      ]),
  );
  const take = (worker: number | undefined): boolean => {
    const left = room.get(worker as number) ?? 0;
    if (left > 0) room.set(worker as number, left - 1);
    return left > 0;
  };
  let turn = 0;
  const nextWithRoom = (): number => {
    while (!take(workers[turn % workers.length])) turn++;
    return workers[(interleave ? turn++ : turn) % workers.length];
  };
  return previous.map((owner) => (take(owner) ? owner : undefined)).map((owner) => owner ?? nextWithRoom());
}

export const UNASSIGNED = -1;

/** Balances each source's unfinished partitions. Neighbours go to different workers, as they are often neighbours in time. */
export function assignPartitions(partitions: Partition[], workers: number[]): Partition[] {
  const assigned = new Map<Partition, number>();
  let shift = 0;
  for (const source of new Set(partitions.map((partition) => partition.source))) {
    const movable = partitions.filter(
      (each) => each.source === source && !each.cursor.finished && each.pinnedTo === undefined,
    );
    // Several sources of one partition each should not all land on the first worker.
    const rotated = workers.map((_, index) => workers[(index + shift) % workers.length]);
    const owners = balance(
      movable.map((partition) => partition.worker),
      rotated,
      true,
    );
    for (const [index, partition] of movable.entries()) assigned.set(partition, owners[index]);
    shift += movable.length;
  }
  return partitions.map((partition) => ({
    ...partition,
    worker: assigned.get(partition) ?? homeOf(partition, workers),
  }));
}

/** Places partitions that have appeared, and moves no others. */
export function placeNewPartitions(added: Partition[], existing: Partition[], workers: number[]): Partition[] {
  const load = new Map(workers.map((worker) => [worker, 0]));
  for (const { worker, cursor } of existing) if (!cursor.finished) load.set(worker, (load.get(worker) ?? 0) + 1);
  return added.map((partition) => {
    const lightest = workers.reduce((best, worker) =>
      (load.get(worker) as number) < (load.get(best) as number) ? worker : best,
    );
    const worker = partition.pinnedTo === undefined ? lightest : homeOf(partition, workers);
    load.set(worker, (load.get(worker) as number) + 1);
    return { ...partition, worker };
  });
}

function homeOf({ pinnedTo }: Partition, workers: number[]): number {
  return pinnedTo !== undefined && workers.includes(pinnedTo) ? pinnedTo : workers[0];
}
