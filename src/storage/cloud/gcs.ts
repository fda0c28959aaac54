import { addAbortSignal } from 'node:stream';
import { Storage, type StorageOptions } from '@google-cloud/storage';
import { WeirError } from '../../errors.ts';
import { type Bucket, type Settings, WRITER_METADATA } from './bucket.ts';

export function gcsClient(settings: Settings): Storage {
  const credentials = serviceAccount(settings.GOOGLE_CREDENTIALS);
  return new Storage({
    // With an endpoint of its own and no key, the SDK does not authenticate.
    apiEndpoint: settings.GCS_ENDPOINT,
    useAuthWithCustomEndpoint: credentials !== undefined,
    credentials,
    // Objects need no project, but without one the SDK goes looking for it.
    projectId: settings.GOOGLE_CLOUD_PROJECT ?? 'unused',
    retryOptions: { autoRetry: false },
  });
}

function serviceAccount(json: string | undefined): StorageOptions['credentials'] {
  if (json === undefined) return undefined;
  try {
    const { client_email, private_key } = JSON.parse(json);
    if (client_email && private_key) return { client_email, private_key };
  } catch {
    // The parser's message would quote the key.
  }
  throw new WeirError('needs-person', 'GOOGLE_CREDENTIALS must hold the JSON key of a service account');
}

export function openBucket(name: string, settings: Settings): Bucket {
  const bucket = gcsClient(settings).bucket(name);
  return {
    async write(key, data, { createOnly, writer }) {
      await bucket.file(key).save(Buffer.from(data.buffer, data.byteOffset, data.length), {
        resumable: false,
        // The SDK answers a mismatch by deleting the key, which by then may be another writer's.
        validation: false,
        metadata: { contentType: 'application/octet-stream', metadata: { [WRITER_METADATA]: writer } },
        preconditionOpts: createOnly ? { ifGenerationMatch: 0 } : undefined,
      });
    },
    async read(key, range, signal) {
      const part = range && { start: range.start, end: range.start + range.length - 1 };
      return addAbortSignal(signal, bucket.file(key).createReadStream({ ...part, decompress: false }));
    },
    async describe(key) {
      const [{ size, metadata }] = await bucket.file(key).getMetadata();
      return { size: Number(size ?? 0), writer: metadata?.[WRITER_METADATA] as string | undefined };
    },
    async remove(key) {
      await bucket.file(key).delete();
    },
    async listPage(prefix, { size, token }) {
      const [files, next] = await bucket.getFiles({ prefix, maxResults: size, pageToken: token, autoPaginate: false });
      const objects = files.map((file) => ({ key: file.name, size: Number(file.metadata.size ?? 0) }));
      return { objects, next: (next as { pageToken?: string } | null)?.pageToken };
    },
    failureOf(error) {
      const { code } = error as { code?: unknown };
      return typeof code === 'number' && code >= 300 ? { status: code } : {};
    },
  };
}
