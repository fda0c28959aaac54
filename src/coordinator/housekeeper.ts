import { messageOf } from '../errors.ts';
import type { CommittedPartition } from '../protocol/messages.ts';
import { type RetryOptions, retrying } from '../retry.ts';
import type { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import { accessWith, type Step, writeSavepoint } from '../storage/checkpoints/copy.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import type { KeyKeeper } from './key-keeper.ts';
import type { Request, Requests } from './requests.ts';
import type { WorkerHandle } from './worker-pool.ts';

export interface HousekeeperSetup {
  attempt: number;
  store: CheckpointStore;
  workers: WorkerHandle[];
  keeper: KeyKeeper | undefined;
  requests: Requests;
  retry: Omit<RetryOptions, 'what'>;
  warn(message: string): void;
}

/**
 * What follows a published checkpoint and holds up no other: savepoints, pruning and the care of keys. One round runs
 * at a time, so nothing that a savepoint is copying is removed. What a round leaves undone, the next one does.
 */
export class Housekeeper {
  private readonly setup: HousekeeperSetup;
  private readonly known = new Map<number, Manifest>();
  private next: { manifest: Manifest; requests: Request[] } | undefined;
  private running: Promise<void> | undefined;
  private discarded: boolean;

  constructor(setup: HousekeeperSetup) {
    this.setup = setup;
    this.discarded = setup.attempt === 1;
  }

  /**
   * The manifest must be this attempt's, or the job's last: only then is it sure that no earlier attempt will commit
   * what it has staged. Never rejects.
   */
  after(manifest: Manifest, requests: Request[]): Promise<void> {
    this.known.set(manifest.id, manifest);
    for (const id of this.known.keys()) if (id < manifest.oldestKept) this.known.delete(id);
    this.next = { manifest, requests };
    this.running ??= this.run();
    return this.running;
  }

  private async run(): Promise<void> {
    const { retry, warn } = this.setup;
    while (this.next) {
      const { manifest, requests } = this.next;
      this.next = undefined;
      try {
        for (const request of requests) await this.serve(request, manifest);
        await this.clean(manifest);
      } catch (error) {
        if (!retry.signal.aborted)
          warn(`could not clean up after a checkpoint, and will try again: ${messageOf(error)}`);
      }
    }
    this.running = undefined;
  }

  private async serve(request: Request, manifest: Manifest): Promise<void> {
    const { store, keeper, attempt, retry, requests } = this.setup;
    if (!requests.isPending(request)) return;
    const step: Step = (action) => retrying({ ...retry, what: `write the savepoint ${request.name}` }, action);
    try {
      if (request.kind === 'rotation') await keeper?.rotate(request.name);
      else
        await writeSavepoint(
          store,
          accessWith(store.objects, keeper?.keys),
          request.name,
          manifest,
          `attempt-${attempt}-${manifest.id}`,
          step,
        );
      request.settle();
    } catch (error) {
      retry.signal.throwIfAborted();
      request.settle(error);
    }
  }

  private async clean(manifest: Manifest): Promise<void> {
    const { store, workers, attempt, keeper, retry } = this.setup;
    if (!this.discarded) await workers[0].call('discard', { attempt });
    this.discarded = true;
    const kept = await store.prune(manifest, attempt, this.known);
    retry.signal.throwIfAborted();
    await Promise.all(
      workers.map((worker) => worker.call('committed', { partitions: positionsOf(worker.ordinal, manifest, kept[0]) })),
    );
    await keeper?.maintain(kept);
  }
}

function positionsOf(worker: number, latest: Manifest, oldest: Manifest): CommittedPartition[] {
  const before = new Map(oldest.partitions.map(({ id, cursor }) => [id, cursor.position]));
  return latest.partitions
    .filter((partition) => partition.worker === worker && (partition.pinnedTo ?? worker) === worker)
    .map(({ id, source, name, cursor }) => ({ source, name, position: cursor.position, oldestKept: before.get(id) }));
}
