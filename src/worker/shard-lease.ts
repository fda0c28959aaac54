import type { Clock } from '../clock.ts';
import { type Lease, LeaseManager, type LeaseManagerOptions } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import { HEARTBEAT_MS, MISSED_BEATS, type WorkerMessage } from '../protocol/messages.ts';
import type { Connection } from '../protocol/transport.ts';

/** A coordinator waits at least this long for a silent worker before it gives the worker's shards to others. */
const TTL_MS = HEARTBEAT_MS * MISSED_BEATS;
/** Early, since the term is short and a busy process may be seconds late. */
const RENEW_AT = 0.2;

export interface ShardLeaseSetup {
  ordinal: number;
  leases?: LeaseManagerOptions;
  clock: Clock;
  log: Logger;
}

/** A worker's right to work on its shards. It lasts no longer than its connection, and closes that if it runs out. */
export class ShardLease {
  private readonly lease: Lease;
  private onRenewed: ((answer: undefined) => void) | undefined;

  constructor(connection: Connection, { ordinal, leases, clock, log }: ShardLeaseSetup) {
    const wanted = leases?.policies?.shard;
    const shard = { renewAt: RENEW_AT, ...wanted, minExtensionMs: Math.min(wanted?.minExtensionMs ?? 0, TTL_MS) };
    this.lease = new LeaseManager(clock, { ...leases, policies: { shard } }).hold({
      id: `worker-${ordinal}`,
      kind: 'shard',
      ttlMs: TTL_MS,
      renew: () =>
        new Promise((resolve) => {
          this.onRenewed = resolve;
          connection.send({ type: 'renew' } satisfies WorkerMessage);
        }),
      onRevoked: ({ reason }) => {
        log.warn({}, `worker ${ordinal} lost the lease on its shards: ${reason}`);
        connection.close();
      },
    });
    connection.onClose(() => this.lease.release());
  }

  /** False for a process that wakes from a freeze, which must not obey what was asked of it before. */
  isHeld(): boolean {
    return this.lease.isHeld();
  }

  renewed(): void {
    this.onRenewed?.(undefined);
  }
}
