import { randomBytes } from 'node:crypto';
import { WeirError } from '../errors.ts';
import { LeaseManager } from '../lease/manager.ts';
import type { EncryptionPlan } from '../plan/checkpoints.ts';
import { type RetryOptions, retrying } from '../retry.ts';
import type { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import { FencedError } from '../storage/checkpoints/faults.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { JobKeys } from '../storage/encryption/job-keys.ts';
import type { KeyStorage } from '../storage/encryption/key-storage.ts';
import {
  activeEpoch,
  KEY_BYTES,
  type KeyEpoch,
  type Keyring,
  missingKeys,
  newKeyring,
  readKeyring,
  withExpired,
  withNewEpoch,
} from '../storage/encryption/keyring.ts';
import type { WorkerHandle } from './worker-pool.ts';

/** Renewing proves that the keys are still stored, so that a job does not go on writing what nobody could read. */
const LEASE_MS = 1_200_000;
/** How often it is checked whether a savepoint that keeps an old key alive has been deleted. */
const SAVEPOINT_CHECK_MS = 60_000;

export interface KeeperSetup {
  attempt: number;
  storage: KeyStorage;
  policy: EncryptionPlan;
  store: CheckpointStore;
  workers: WorkerHandle[];
  leases: LeaseManager | undefined;
  retry: Omit<RetryOptions, 'what'>;
  warn(message: string): void;
  fail(error: unknown): void;
}

const newKey = (): string => randomBytes(KEY_BYTES).toString('base64');

const needs = ({ keyEpochs }: Manifest, epoch: number): boolean =>
  keyEpochs !== undefined && epoch >= keyEpochs[0] && epoch <= keyEpochs[1];

/** A job's keys during one attempt. A key is stored before any worker gets it, and no checkpoint waits for a change. */
export class KeyKeeper {
  readonly keys = new JobKeys();
  /** Every worker writes with this epoch's key or a later one. */
  distributedEpoch = 0;
  private readonly setup: KeeperSetup;
  private epochs: KeyEpoch[] = [];
  private savepoints: { readAt: number; manifests: Map<string, Manifest> } | undefined;

  constructor(setup: KeeperSetup) {
    this.setup = setup;
  }

  /** Takes the keys over from earlier attempts, or makes the first, and gives them to the workers. */
  async take(restored: Manifest | undefined): Promise<void> {
    const { attempt, storage, retry, warn } = this.setup;
    const isEncrypted = restored?.keyEpochs !== undefined;
    if (restored && !isEncrypted) warn(`checkpoint ${restored.id} is not encrypted; its state will be rewritten`);
    await this.change((stored) => {
      if (!stored && isEncrypted) throw missingKeys(storage);
      const keyring = stored ?? newKeyring(newKey(), newKey(), retry.clock.now());
      return { ...keyring, attempt, encryptedSince: isEncrypted ? keyring.encryptedSince : attempt };
    });
    this.holdLease();
  }

  async rotate(request: string): Promise<void> {
    const { clock } = this.setup.retry;
    await this.changeStored((keyring) =>
      keyring.rotatedFor === request
        ? keyring
        : { ...withNewEpoch(keyring, newKey(), clock.now()), rotatedFor: request },
    );
  }

  /** After a checkpoint: rotates when that is due, and destroys the keys that are no longer needed. */
  async maintain(kept: Manifest[]): Promise<void> {
    const { policy, retry } = this.setup;
    const active = this.epochs[this.epochs.length - 1];
    if (retry.clock.now() >= active.createdAtMs + policy.rotateEveryMs || this.distributedEpoch < active.epoch) {
      await this.changeStored((keyring) =>
        retry.clock.now() >= activeEpoch(keyring).createdAtMs + policy.rotateEveryMs
          ? withNewEpoch(keyring, newKey(), retry.clock.now())
          : keyring,
      );
    }
    const expired = await this.expirable(kept);
    if (expired.length > 0) await this.changeStored((keyring) => withExpired(keyring, expired));
  }

  private async expirable(kept: Manifest[]): Promise<number[]> {
    const { policy, retry, warn } = this.setup;
    // Not even a key's age takes away what the newest checkpoint and the writes after it need.
    const oldestLive = kept[kept.length - 1].keyEpochs?.[0] ?? 0;
    const expired: number[] = [];
    for (const { epoch, state, createdAtMs } of this.epochs) {
      if (state !== 'rotating' || epoch >= oldestLive) continue;
      const endsAtMs = createdAtMs + (policy.maxKeyAgeMs ?? Number.POSITIVE_INFINITY);
      const isTooOld = retry.clock.now() >= endsAtMs;
      const holders = await this.savepointsThatNeed(epoch);
      for (const name of Number.isFinite(endsAtMs) ? holders : []) {
        warn(
          isTooOld
            ? `the savepoint ${name} can no longer be read: its key has reached maxKeyAge`
            : `the savepoint ${name} will be unreadable from ${new Date(endsAtMs).toISOString()}, when its key reaches maxKeyAge`,
        );
      }
      if (isTooOld || (holders.length === 0 && !kept.some((manifest) => needs(manifest, epoch)))) expired.push(epoch);
    }
    return expired;
  }

  /** An answer of "none" destroys a key, so it never comes from memory. */
  private async savepointsThatNeed(epoch: number): Promise<string[]> {
    const { store, retry } = this.setup;
    const holders = (): string[] =>
      [...(this.savepoints?.manifests ?? [])].filter(([, manifest]) => needs(manifest, epoch)).map(([name]) => name);
    if (holders().length === 0 || retry.clock.now() >= (this.savepoints?.readAt ?? 0) + SAVEPOINT_CHECK_MS) {
      this.savepoints = { readAt: retry.clock.now(), manifests: await store.intactSavepoints() };
    }
    return holders();
  }

  private changeStored(edit: (keyring: Keyring) => Keyring): Promise<void> {
    return this.change((keyring) => {
      if (!keyring) throw missingKeys(this.setup.storage);
      return edit(keyring);
    });
  }

  /** The edit is made again if the write loses a race or its reply, so it must see whether it is already there. */
  private async change(edit: (keyring: Keyring | undefined) => Keyring): Promise<void> {
    const { storage, store, attempt, retry, workers } = this.setup;
    const keyring = await retrying({ ...retry, what: `update ${storage.description}` }, async () => {
      const stored = await readKeyring(storage);
      // If the store knows of no later attempt, it has been emptied and counts from 1 again.
      if (stored && stored.keyring.attempt > attempt && (await store.isFenced(attempt))) throw new FencedError();
      const edited = edit(stored?.keyring);
      retry.signal.throwIfAborted();
      if (edited === stored?.keyring || (await storage.write(`${JSON.stringify(edited)}\n`, stored?.version)))
        return edited;
      throw new WeirError('retry', 'it was changed in the meantime');
    });
    retry.signal.throwIfAborted();
    // Of two changes at once, the reply to the earlier may come last.
    if (activeEpoch(keyring).epoch < this.keys.activeEpoch) return;
    this.epochs = keyring.epochs;
    this.keys.update(keyring);
    await Promise.all(workers.map((worker) => worker.call('keys', keyring)));
    this.distributedEpoch = Math.max(this.distributedEpoch, activeEpoch(keyring).epoch);
  }

  private holdLease(): void {
    const { storage, retry, leases, fail, warn } = this.setup;
    retry.signal.throwIfAborted();
    const lease = (leases ?? new LeaseManager(retry.clock)).hold({
      id: storage.description,
      kind: 'key',
      ttlMs: LEASE_MS,
      renew: async () => {
        const { epoch, key } = this.epochs[this.epochs.length - 1];
        const stored = (await readKeyring(storage))?.keyring.epochs.find((each) => each.epoch === epoch);
        return stored?.key === key ? undefined : { refused: 'the active key is no longer there' };
      },
      onNearExpiry: () => warn(`cannot reach ${storage.description}; the job will wait for it soon`),
      onRevoked: ({ reason }) => fail(new WeirError('retry', `cannot confirm ${storage.description}: ${reason}`)),
    });
    retry.signal.addEventListener('abort', () => {
      lease.release();
      this.keys.clear();
    });
  }
}
