/** The operator's leadership, a worker's hold on its shards, and an encryption key's epoch. */
export type LeaseKind = 'leader' | 'shard' | 'key';

export interface LeasePolicy {
  /** The share of a lease's term that passes before it is renewed. */
  renewAt: number;
  /** How far that moment moves either way, as a share of it, so that leases granted together are not renewed together. */
  jitter: number;
  /** A renewal asks for the lease's TTL, but for no less than this. */
  minExtensionMs: number;
  /** The wait after a failed renewal. It doubles, up to the cap. */
  firstBackoffMs: number;
  maxBackoffMs: number;
  /** The holder is warned when less than this share of the term is left. */
  nearExpiry: number;
}

const COMMON = { renewAt: 0.75, jitter: 0.1, firstBackoffMs: 100, maxBackoffMs: 5000, nearExpiry: 0.1 };

export const DEFAULT_POLICIES: Record<LeaseKind, LeasePolicy> = {
  leader: { ...COMMON, minExtensionMs: 30_000 },
  key: { ...COMMON, minExtensionMs: 30_000 },
  shard: { ...COMMON, minExtensionMs: 1000 },
};

/** How long after the start of its term a lease is renewed. The same id always gives the same share. */
export function renewalDelayMs(policy: LeasePolicy, id: string, termMs: number): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < id.length; index++) hash = Math.imul(hash ^ id.charCodeAt(index), 0x01000193);
  // Ids that differ only in their last character must still land far apart.
  const spread = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) / 2 ** 31;
  return Math.floor(termMs * policy.renewAt * (1 + policy.jitter * spread));
}
