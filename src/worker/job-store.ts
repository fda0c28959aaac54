import type { CheckpointsSpec } from '../api/checkpoints.ts';
import type { ConnectorContext } from '../connectors/connector.ts';
import type { WorkerStorage } from '../protocol/messages.ts';
import { DirectoryStore } from '../storage/directory-store.ts';
import type { ObjectStore } from '../storage/object-store.ts';
import { openStore } from '../storage/open-store.ts';
import { storeUnder } from '../storage/prefixed-store.ts';

export async function openJobStore(
  storage: WorkerStorage,
  spec: CheckpointsSpec,
  readSecret: ConnectorContext['secret'],
): Promise<ObjectStore> {
  if (storage.kind === 'directory') return new DirectoryStore(storage.path);
  const secret = spec.secretRef && (await readSecret(spec.secretRef.name));
  if (storage.kind === 'origin') return openStore(storage.url, { secret });
  return storeUnder(await openStore(spec.store as string, { secret }), storage.prefix.replace(/\/$/, ''));
}
