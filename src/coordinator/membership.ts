export interface Membership {
  replicas: number;
  /** The connected workers that have not asked to leave. */
  available: number[];
  /** Those that cannot be removed yet, because only they can read a partition that has not finished. */
  draining: number[];
}

function eligible({ replicas, available, draining }: Membership): number[] {
  return available.filter((worker) => worker < replicas || draining.includes(worker)).sort((a, b) => a - b);
}

function isComplete({ replicas, available }: Membership): boolean {
  return available.filter((worker) => worker < replicas).length === replicas;
}

/** Whom to start an attempt with, or undefined to wait. With `atOnce`, any workers are better than waiting for all. */
export function workersToStartWith(membership: Membership, atOnce: boolean): number[] | undefined {
  const workers = eligible(membership);
  return isComplete(membership) || (atOnce && workers.length > 0) ? workers : undefined;
}

/** A running job moves once for a whole scale-up, so it waits for all the new workers, for ever if need be. */
export function shouldRescale(inUse: number[], membership: Membership): boolean {
  const workers = eligible(membership);
  if (inUse.some((worker) => !membership.available.includes(worker))) return true;
  if (inUse.some((worker) => !workers.includes(worker))) return workers.length > 0;
  return isComplete(membership) && workers.length > inUse.length;
}
