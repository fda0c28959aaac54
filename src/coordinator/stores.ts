import type { RestoreFromSpec } from '../api/checkpoints.ts';
import { WeirError } from '../errors.ts';
import type { StorageConfig, WorkerStorage } from '../protocol/messages.ts';
import { RemoteStore } from '../protocol/remote-store.ts';
import { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import type { KeyStorage } from '../storage/encryption/key-storage.ts';
import type { ObjectStore } from '../storage/object-store.ts';
import { isStoreUrl } from '../storage/open-store.ts';
import type { CoordinatorOptions } from './job.ts';
import type { Origin } from './restore.ts';
import type { WorkerPool } from './worker-pool.ts';

/** How a coordinator reaches what is stored. It goes to any address of the user's through a worker, never by itself. */
export class Stores {
  readonly checkpoints: CheckpointStore;
  /** What workers are told. */
  readonly config: StorageConfig;
  private readonly options: CoordinatorOptions;
  private readonly pool: WorkerPool;
  private readonly remotes = new Map<string, RemoteStore>();

  constructor(options: CoordinatorOptions, pool: WorkerPool) {
    const { storage } = options;
    this.options = options;
    this.pool = pool;
    if (storage.kind === 'own') this.config = storage;
    else this.config = storage.kind === 'served' ? { kind: 'served' } : { kind: 'directory', path: storage.path };
    this.checkpoints = new CheckpointStore(storage.kind === 'own' ? this.throughWorker(storage) : storage.store);
  }

  keysOf(uid: string): KeyStorage {
    if (!this.options.keys) throw new WeirError('needs-person', 'this coordinator has no place for encryption keys');
    return this.options.keys(uid);
  }

  origin(from: RestoreFromSpec): Omit<Origin, 'dropState'> {
    const store = isStoreUrl(from.path)
      ? this.throughWorker({ kind: 'origin', url: from.path })
      : this.options.openOrigin?.(from.path);
    if (!store) throw new WeirError('fix-manifest', 'spec.restoreFrom.path: must be a URL');
    return { from, store, keysOf: (uid) => this.keysOf(uid) };
  }

  close(): void {
    for (const remote of this.remotes.values()) remote.close();
  }

  private throughWorker(storage: WorkerStorage): ObjectStore {
    const { plan, clock } = this.options;
    const remote =
      this.remotes.get(storage.kind) ?? new RemoteStore(() => this.pool.connectToStore({ plan, storage }), clock);
    this.remotes.set(storage.kind, remote);
    return remote;
  }
}
