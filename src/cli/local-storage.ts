import { dirname, join, resolve } from 'node:path';
import type { StreamJob } from '../api/stream-job.ts';

export interface LocalStorage {
  /** For the workers' own files, and for checkpoints unless the job has a store. */
  state: string;
  storage: { kind: 'directory'; path: string } | { kind: 'own'; prefix: string };
  /** Of the checkpoints, as `restoreFrom` takes it. */
  location: string;
}

/** Where `weir run` keeps a job. `--state` wins over `checkpoints.store`. */
export function localStorageOf(job: StreamJob, manifestPath: string, option: string | undefined): LocalStorage {
  const { name } = job.metadata;
  const { store } = job.spec.checkpoints;
  const state = resolve(option ?? join(dirname(manifestPath), '.weir', name));
  if (option !== undefined || store === undefined)
    return { state, storage: { kind: 'directory', path: state }, location: state };
  // No namespace can have this name.
  const prefix = `_local/${name}`;
  return { state, storage: { kind: 'own', prefix }, location: `${store.replace(/\/$/, '')}/${prefix}` };
}
