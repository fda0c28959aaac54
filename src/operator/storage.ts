// Where a job's checkpoints and their keys are kept. Nothing here reaches outside the job's namespace.

import { join } from 'node:path';
import { GROUP } from '../api/stream-job.ts';
import type { CoordinatorOptions } from '../coordinator/job.ts';
import { ManifestError, WeirError } from '../errors.ts';
import type { Plan } from '../plan/plan.ts';
import { DirectoryStore } from '../storage/directory-store.ts';
import type { KeyStorage } from '../storage/encryption/key-storage.ts';
import { hasStatus } from './kube/client.ts';
import { type KubeObject, type Metadata, SECRET } from './kube/objects.ts';
import { checkpointPrefix, keySecretName } from './names.ts';
import { QuotaStore } from './quota-store.ts';
import type { Pass } from './session.ts';

const KEYS_FIELD = 'keys';

export function storageOptions(pass: Pass, plan: Plan): Pick<CoordinatorOptions, 'storage' | 'keys' | 'openOrigin'> {
  const { config, job } = pass;
  const volume = () => {
    if (config.servedStore) return config.servedStore;
    throw new WeirError(
      'needs-person',
      "these checkpoints are on the operator's volume, but it was installed without one",
    );
  };
  const served = (prefix: string): DirectoryStore => new DirectoryStore(join(volume().path, prefix));
  return {
    storage: plan.checkpoints.spec.store
      ? { kind: 'own', prefix: checkpointPrefix(job.metadata) }
      : { kind: 'served', store: new QuotaStore(served(checkpointPrefix(job.metadata)), volume().maxJobBytes) },
    keys: (uid) => keySecret(pass, uid),
    openOrigin(path) {
      if (/^[a-z][-a-z0-9]*\/[-0-9a-f]{36}\/?$/.test(path)) return served(`${job.metadata.namespace}/${path}`);
      throw new ManifestError('spec.restoreFrom.path', 'must be a URL, or NAME/UID of a job in this namespace');
    },
  };
}

/** What another job of the namespace puts in `restoreFrom.path`. */
export function checkpointPath(job: Metadata, { checkpoints: { spec } }: Plan): string {
  return spec.store ? `${spec.store.replace(/\/$/, '')}/${checkpointPrefix(job)}` : `${job.name}/${job.uid}`;
}

/** It has no owner, since checkpoints outlive their job and are worthless without it. */
function keySecret({ client, job }: Pass, uid: string): KeyStorage {
  const name = { namespace: job.metadata.namespace, name: keySecretName(uid) };
  return {
    description: `the Secret ${name.name}`,
    async read() {
      const secret = await client.get<KubeObject & { data?: Record<string, string> }>(SECRET, name);
      const text = Buffer.from(secret?.data?.[KEYS_FIELD] ?? '', 'base64').toString();
      return secret && { text, version: secret.metadata.resourceVersion };
    },
    async write(text, resourceVersion) {
      const data = { [KEYS_FIELD]: Buffer.from(text).toString('base64') };
      const labels = { 'app.kubernetes.io/managed-by': 'weir', [`${GROUP}/keys-of`]: job.metadata.name };
      try {
        if (resourceVersion === undefined) await client.create(SECRET, { metadata: { ...name, labels }, data });
        else await client.patch(SECRET, name, { metadata: { resourceVersion }, data });
        return true;
      } catch (error) {
        if (hasStatus(error, 404, 409)) return false;
        throw error;
      }
    },
  };
}
