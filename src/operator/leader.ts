import type { V1LeaseSpec } from '@kubernetes/client-node';
import { type Clock, sleep } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { Lease, LeaseManager } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import { hasStatus, type KubeClient } from './kube/client.ts';
import { digestOf, type KubeObject, LEASE, type ObjectName } from './kube/objects.ts';
import { Watcher } from './kube/watcher.ts';

const CHECK_EVERY_MS = 250;
const RETRY_MS = 1000;

type LeaseObject = KubeObject<Pick<V1LeaseSpec, 'holderIdentity' | 'leaseDurationSeconds' | 'leaseTransitions'>>;

export interface ElectionOptions {
  client: KubeClient;
  lease: ObjectName;
  /** The pod's name. A pod runs one operator at a time, so a restarted one may take its own lease back at once. */
  identity: string;
  ttlMs: number;
  leases: LeaseManager;
  clock: Clock;
  log: Logger;
}

export interface Term {
  isHeld(): boolean;
  /** Aborts the moment that the lease is lost. */
  lost: AbortSignal;
  /** Hands the lease back, so that a standby need not wait for it to expire. */
  resign(): Promise<void>;
}

/** Leader election over a Kubernetes Lease. Expiry is judged on the observer's clock, so clocks need not agree. */
export class Election {
  private readonly watcher: Watcher<LeaseObject>;
  private readonly termMs: number;
  private seen = { record: '', atMs: 0 };
  private held?: { lease: Lease; transitions: number };

  constructor(private readonly options: ElectionOptions) {
    const { client, lease, clock, log, leases, ttlMs } = options;
    this.termMs = leases.termMs('leader', ttlMs);
    const query = { fieldSelector: `metadata.name=${lease.name}` };
    const onChange = (object: LeaseObject): void => this.observe(object);
    this.watcher = new Watcher({ client, kind: LEASE, namespaces: [lease.namespace], query, onChange, clock, log });
  }

  start(signal: AbortSignal): Promise<void> {
    return this.watcher.start(signal);
  }

  /** Waits until this process leads. Undefined if the signal aborts first. */
  async win(signal: AbortSignal): Promise<Term | undefined> {
    const { clock, lease, log } = this.options;
    while (!signal.aborted) {
      try {
        if (this.isFree(this.watcher.get(lease))) {
          const term = await this.acquire();
          if (term) return term;
        }
        await sleep(clock, CHECK_EVERY_MS, signal);
      } catch (error) {
        if (!hasStatus(error, 409)) log.warn({}, `cannot take the leader lease: ${messageOf(error)}`);
        await sleep(clock, RETRY_MS, signal);
      }
    }
    return undefined;
  }

  private observe({ spec }: LeaseObject): void {
    const { clock, identity } = this.options;
    const record = digestOf(spec);
    if (record !== this.seen.record) this.seen = { record, atMs: clock.now() };
    // A lower count is news from before this term.
    if (this.held && spec.holderIdentity !== identity && (spec.leaseTransitions ?? 0) >= this.held.transitions) {
      this.held.lease.revoke(`it was given to ${spec.holderIdentity ?? 'nobody'}`);
    }
  }

  private isFree(object: LeaseObject | undefined): boolean {
    const { clock, identity } = this.options;
    const unchangedForMs = clock.now() - this.seen.atMs;
    // The holder of a deleted lease learns of that only at its next renewal.
    if (!object) return unchangedForMs > this.termMs;
    const { holderIdentity, leaseDurationSeconds = 0 } = object.spec;
    if (!holderIdentity || holderIdentity === identity) return true;
    return digestOf(object.spec) === this.seen.record && unchangedForMs > leaseDurationSeconds * 1000;
  }

  private async acquire(): Promise<Term | undefined> {
    const { client, clock, identity, lease: name, leases, log, ttlMs } = this.options;
    const grantedAtMs = clock.now();
    const current = await client.get<LeaseObject>(LEASE, name);
    if (!this.isFree(current)) return undefined;
    const transitions = (current?.spec.leaseTransitions ?? -1) + 1;
    const spec = { ...this.extension(this.termMs), acquireTime: this.microTime(), leaseTransitions: transitions };
    await (current ? this.update(current, spec) : client.create(LEASE, { metadata: name, spec }));

    const lost = new AbortController();
    const lease = leases.hold({
      id: identity,
      kind: 'leader',
      ttlMs,
      grantedAtMs,
      renew: async (extensionMs) =>
        (await this.updateIfMine(this.extension(extensionMs))) ? undefined : { refused: 'it has another holder' },
      onNearExpiry: (leftMs) => log.warn({}, `the leader lease ends in ${leftMs} ms unless it can be renewed`),
      onRevoked: ({ reason }) => {
        log.error({}, `lost the leader lease: ${reason}`);
        lost.abort();
      },
    });
    this.held = { lease, transitions };
    const resign = async (): Promise<void> => {
      lease.release();
      await this.updateIfMine({ holderIdentity: null });
    };
    return { isHeld: () => lease.isHeld(), lost: lost.signal, resign };
  }

  private extension(termMs: number): object {
    const leaseDurationSeconds = Math.ceil(termMs / 1000);
    return { holderIdentity: this.options.identity, leaseDurationSeconds, renewTime: this.microTime() };
  }

  private async updateIfMine(spec: object): Promise<boolean> {
    const current = await this.options.client.get<LeaseObject>(LEASE, this.options.lease);
    if (current?.spec.holderIdentity !== this.options.identity) return false;
    await this.update(current, spec);
    return true;
  }

  private update({ metadata }: LeaseObject, spec: object): Promise<unknown> {
    return this.options.client.patch(LEASE, metadata, {
      metadata: { resourceVersion: metadata.resourceVersion },
      spec,
    });
  }

  private microTime(): string {
    return new Date(this.options.clock.now()).toISOString().replace('Z', '000Z');
  }
}
