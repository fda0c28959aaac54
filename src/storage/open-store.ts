import { resolve } from 'node:path';
import { WeirError } from '../errors.ts';
import type { Bucket, Settings } from './cloud/bucket.ts';
import { type CloudLimits, CloudStore } from './cloud/cloud-store.ts';
import { DirectoryStore } from './directory-store.ts';
import type { ObjectStore } from './object-store.ts';
import { storeUnder } from './prefixed-store.ts';

export interface StoreOptions {
  /** A Secret's values. Given one, the environment's settings are not used, so that two accounts never mix. */
  secret?: Record<string, string>;
  /** Where a relative path starts. */
  baseDirectory?: string;
  limits?: Partial<CloudLimits>;
}

const CLOUDS = new Map<string, () => Promise<{ openBucket(name: string, settings: Settings): Bucket }>>([
  ['s3', () => import('./cloud/s3.ts')],
  ['gs', () => import('./cloud/gcs.ts')],
  ['az', () => import('./cloud/azure.ts')],
]);

/** Whether the text has a scheme, and so is no local path. */
export function isStoreUrl(url: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\/\//i.test(url);
}

/** Opens `s3://bucket/folder`, `gs://bucket/folder`, `az://container/folder` or a local folder. Sends no request. */
export async function openStore(url: string, options: StoreOptions = {}): Promise<ObjectStore> {
  if (!isStoreUrl(url)) return new DirectoryStore(resolve(options.baseDirectory ?? '', url));
  const [, scheme = '', name, folder] = /^(\w+):\/\/([\w.-]+)((?:\/[^/]+)*)\/?$/.exec(url) ?? [];
  const load = CLOUDS.get(scheme);
  if (!load || /\/\.\.?(\/|$)/.test(folder)) {
    throw new WeirError(
      'fix-manifest',
      `"${url.replace(/\/\/.*@/, '//...@')}" is not a store; write s3://bucket/folder, gs://bucket/folder, az://container/folder or a path`,
    );
  }
  // A value that was put into a Secret with `echo` ends in a newline.
  const secret =
    options.secret && Object.fromEntries(Object.entries(options.secret).map(([key, value]) => [key, value.trim()]));
  const bucket = (await load()).openBucket(name, secret ?? process.env);
  return storeUnder(new CloudStore(bucket, `${scheme}://${name}`, options.limits), folder.slice(1));
}
