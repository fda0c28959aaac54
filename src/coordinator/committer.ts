// What follows a barrier, in the order on which exactly-once rests: commit, check the fence, publish.
import { remedyOf, WeirError } from '../errors.ts';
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
}

export class Committer {
  private readonly setup: CommitterSetup;

  constructor(setup: CommitterSetup) {
    this.setup = setup;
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
  }

  async publish(manifest: Manifest): Promise<void> {
    const { retry, attempt, workers } = this.setup;
    if (manifest.units.length === 0) return;
    const publish = (): Promise<null> => workers[0].call('publish', { attempt, units: manifest.units });
    await retrying({ ...retry, what: `publish the output of checkpoint ${manifest.id}` }, publish).catch((error) => {
      // The output is safe where it is staged, however long a sink is down.
      const outage = error instanceof Error && error.cause !== undefined && remedyOf(error.cause) === 'retry';
      throw outage ? new WeirError('retry', error.message) : error;
    });
  }

  recordPublished(manifest: Manifest): Promise<void> {
    const { store, retry } = this.setup;
    return retrying({ ...retry, what: `record checkpoint ${manifest.id} as published` }, () =>
      store.recordPublished(manifest),
    );
  }
}
