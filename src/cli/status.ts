import { stat } from 'node:fs/promises';
import { ManifestError } from '../errors.ts';
import { unlessMissing } from '../storage/disk.ts';
import type { JobView } from '../ui/view.ts';
import { formatStatus } from './status-text.ts';

export interface StatusOptions {
  namespace?: string;
  state?: string;
  secrets?: string;
  json?: boolean;
}

export async function showStatus(target: string, options: StatusOptions): Promise<void> {
  const view = await find(target, options);
  console.log(options.json ? JSON.stringify(view, null, 2) : formatStatus(view, Date.now()));
}

/** A manifest's file stands for the job under `weir run`, unless a namespace is given. A name is one in the cluster. */
async function find(target: string, options: StatusOptions): Promise<JobView> {
  const isFile = /[./\\]/.test(target) || (await unlessMissing(stat(target)))?.isFile();
  if (isFile && options.namespace === undefined) return (await import('./status-local.ts')).localView(target, options);
  if (options.state !== undefined) throw new ManifestError('--state', "goes with a manifest's file, and without -n");
  const name = isFile ? (await (await import('./manifest-file.ts')).readManifest(target)).metadata.name : target;
  return (await import('./status-cluster.ts')).clusterView(name, options.namespace);
}
