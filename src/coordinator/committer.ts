import { messageOf, remedyOf, WeirError } from '../errors.ts';
import type { CommittedPartition } from '../protocol/messages.ts';
import { type RetryOptions, retrying } from '../retry.ts';
import type { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import { FencedError } from '../storage/checkpoints/faults.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import type { WorkerHandle } from './worker-pool.ts';

export interface CommitterSetup {
  attempt: number;
  store: CheckpointStore;
  workers: WorkerHandle[];
  retry: Omit<RetryOptions, 'what'>;
  warn(message: string): void;
}

/** What follows a barrier, in the order on which exactly-once rests: commit, check the fence, publish, clean up. */
export class Committer {
  private readonly setup: CommitterSetup;
  private readonly kept = new Map<number, Manifest>();
  private cleaning: Promise<void> | undefined;
  private discarded: boolean;

  constructor(setup: CommitterSetup) {
    this.setup = setup;
    this.discarded = setup.attempt === 1;
  }

  async commit(manifest: Manifest): Promise<void> {
    const { store, retry, attempt } = this.setup;
    const won = await retrying({ ...retry, what: `commit checkpoint ${manifest.id}` }, () => store.commit(manifest));
    // The name may have been free only because a later attempt has pruned it.
    if (await retrying({ ...retry, what: 'check for other coordinators' }, () => store.isFenced(attempt)))
      throw new FencedError();
    // An earlier attempt got there first. It has published nothing, and the next attempt goes on from its checkpoint.
    if (!won)
      throw new WeirError('retry', `an earlier attempt has committed checkpoint ${manifest.id} in the meantime`);
    this.kept.set(manifest.id, manifest);
  }

  async publish(manifest: Manifest): Promise<void> {
    const { store, retry, attempt, workers } = this.setup;
    if (manifest.units.length > 0) {
      const publish = (): Promise<null> => workers[0].call('publish', { attempt, units: manifest.units });
      await retrying({ ...retry, what: `publish the output of checkpoint ${manifest.id}` }, publish).catch((error) => {
        // The output is safe where it is staged, however long a sink is down.
        const outage = error instanceof Error && error.cause !== undefined && remedyOf(error.cause) === 'retry';
        throw outage ? new WeirError('retry', error.message) : error;
      });
    }
    await retrying({ ...retry, what: `record checkpoint ${manifest.id} as published` }, () =>
      store.recordPublished(manifest),
    );
  }

  /** Never holds up a checkpoint: what one round leaves, the next removes. `manifest` must be of this attempt. */
  cleanInBackground(manifest: Manifest): void {
    this.cleaning ??= this.clean(manifest).finally(() => {
      this.cleaning = undefined;
    });
  }

  async cleanNow(manifest: Manifest): Promise<void> {
    await this.cleaning;
    await this.clean(manifest);
  }

  private async clean(manifest: Manifest): Promise<void> {
    const { store, workers, attempt, retry, warn } = this.setup;
    try {
      // Only this attempt's first commit rules out that an earlier one still commits what it staged.
      if (!this.discarded) await workers[0].call('discard', { attempt });
      this.discarded = true;
      const oldest = await store.prune(manifest, this.kept);
      for (const id of this.kept.keys()) if (id < manifest.oldestKept) this.kept.delete(id);
      retry.signal.throwIfAborted();
      await Promise.all(
        workers.map((worker) =>
          worker.call('committed', { partitions: positionsOf(worker.ordinal, manifest, oldest) }),
        ),
      );
    } catch (error) {
      if (!retry.signal.aborted) warn(`could not clean up after a checkpoint, and will try again: ${messageOf(error)}`);
    }
  }
}

function positionsOf(worker: number, latest: Manifest, oldest: Manifest): CommittedPartition[] {
  const before = new Map(oldest.partitions.map(({ id, cursor }) => [id, cursor.position]));
  return latest.partitions
    .filter((partition) => partition.worker === worker && (partition.pinnedTo ?? worker) === worker)
    .map(({ id, source, name, cursor }) => ({ source, name, position: cursor.position, oldestKept: before.get(id) }));
}
