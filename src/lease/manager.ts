import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import { DEFAULT_POLICIES, type LeaseKind, type LeasePolicy, renewalDelayMs } from './policy.ts';

export interface Revocation {
  /** `expired`: no renewal came through in time. `refused`: the grantor said no. `revoked`: the holder was told. */
  cause: 'expired' | 'refused' | 'revoked';
  reason: string;
}

export interface LeaseTerms {
  id: string;
  kind: LeaseKind;
  ttlMs: number;
  /** When the first term was asked for. Default: now. */
  grantedAtMs?: number;
  /** Asks the grantor for a term of this length from now. A rejection is retried; `refused` ends the lease. */
  renew(extensionMs: number): Promise<{ refused: string } | undefined>;
  onNearExpiry?(leftMs: number): void;
  /** Called at most once, and not after `release`. The holder must stop at once. */
  onRevoked(revocation: Revocation): void;
}

export interface Lease {
  /** Reads the clock, so it is right even when the process has just woken and no timer has fired yet. */
  isHeld(): boolean;
  revoke(reason: string): void;
  /** Stops renewing, without a callback. */
  release(): void;
}

export type LeaseEvent = 'renewed' | 'failed' | 'near-expiry' | 'lost';

export interface LeaseManagerOptions {
  policies?: Partial<Record<LeaseKind, Partial<LeasePolicy>>>;
  observe?(kind: LeaseKind, event: LeaseEvent): void;
}

/** Keeps leases renewed, each by the policy of its kind. */
export class LeaseManager {
  private readonly clock: Clock;
  private readonly options: LeaseManagerOptions;

  constructor(clock: Clock, options: LeaseManagerOptions = {}) {
    this.clock = clock;
    this.options = options;
  }

  /** The length of each term of such a lease, the first included. */
  termMs(kind: LeaseKind, ttlMs: number): number {
    return Math.max(ttlMs, this.policy(kind).minExtensionMs);
  }

  /** Takes over a lease that has been granted for `termMs`. */
  hold(terms: LeaseTerms): Lease {
    const observe = (event: LeaseEvent): void => this.options.observe?.(terms.kind, event);
    return new RenewedLease(terms, this.termMs(terms.kind, terms.ttlMs), this.policy(terms.kind), this.clock, observe);
  }

  private policy(kind: LeaseKind): LeasePolicy {
    return { ...DEFAULT_POLICIES[kind], ...this.options.policies?.[kind] };
  }
}

class RenewedLease implements Lease {
  private expiresAtMs = 0;
  private ended = false;
  private lastFailure?: string;
  private timers: (() => void)[] = [];

  constructor(
    private readonly terms: LeaseTerms,
    private readonly termMs: number,
    private readonly policy: LeasePolicy,
    private readonly clock: Clock,
    private readonly observe: (event: LeaseEvent) => void,
  ) {
    this.startTerm(terms.grantedAtMs ?? clock.now());
  }

  isHeld(): boolean {
    if (this.clock.now() >= this.expiresAtMs) this.expire();
    return !this.ended;
  }

  revoke(reason: string): void {
    this.lose({ cause: 'revoked', reason });
  }

  release(): void {
    this.ended = true;
    this.cancelTimers();
  }

  private startTerm(startMs: number): void {
    const { policy, termMs } = this;
    this.cancelTimers();
    this.expiresAtMs = startMs + termMs;
    this.lastFailure = undefined;
    this.at(startMs + renewalDelayMs(policy, this.terms.id, termMs), () => void this.renew(policy.firstBackoffMs));
    this.at(this.expiresAtMs - termMs * policy.nearExpiry, () => {
      if (!this.isHeld()) return;
      this.observe('near-expiry');
      this.terms.onNearExpiry?.(this.expiresAtMs - this.clock.now());
    });
    // A timer may fire early: the clock caps long delays.
    const watch = (): void => void (this.isHeld() && this.at(this.expiresAtMs, watch));
    this.at(this.expiresAtMs, watch);
  }

  private async renew(backoffMs: number): Promise<void> {
    if (!this.isHeld()) return;
    // The grantor starts the term no earlier than this, so the holder always gives up first.
    const askedAtMs = this.clock.now();
    let answer: { refused: string } | undefined;
    try {
      answer = await this.terms.renew(this.termMs);
    } catch (error) {
      if (!this.isHeld()) return;
      this.lastFailure = messageOf(error);
      this.observe('failed');
      const waitMs = Math.min(backoffMs, this.policy.maxBackoffMs);
      return this.at(this.clock.now() + waitMs, () => void this.renew(waitMs * 2));
    }
    if (!this.isHeld()) return;
    if (answer) return this.lose({ cause: 'refused', reason: answer.refused });
    this.observe('renewed');
    this.startTerm(askedAtMs);
  }

  private expire(): void {
    const reason = `it was not renewed in time${this.lastFailure ? `: ${this.lastFailure}` : ''}`;
    this.lose({ cause: 'expired', reason });
  }

  private lose(revocation: Revocation): void {
    if (this.ended) return;
    this.release();
    this.observe('lost');
    this.terms.onRevoked(revocation);
  }

  private at(timeMs: number, callback: () => void): void {
    this.timers.push(this.clock.after(Math.max(0, timeMs - this.clock.now()), callback));
  }

  private cancelTimers(): void {
    for (const cancel of this.timers.splice(0)) cancel();
  }
}
