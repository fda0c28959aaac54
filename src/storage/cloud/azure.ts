import { BlobServiceClient, type RestError, StorageSharedKeyCredential } from '@azure/storage-blob';
import { WeirError } from '../../errors.ts';
import { type Bucket, type Settings, WRITER_METADATA } from './bucket.ts';

export function azureClient(settings: Settings): BlobServiceClient {
  const options = { retryOptions: { maxTries: 1 } };
  const { AZURE_STORAGE_ACCOUNT: account, AZURE_STORAGE_KEY: key, AZURE_STORAGE_SAS_TOKEN: token } = settings;
  const url = `https://${account}.blob.core.windows.net`;
  try {
    const connection = settings.AZURE_STORAGE_CONNECTION_STRING;
    if (connection) return BlobServiceClient.fromConnectionString(connection, options);
    if (account && key) return new BlobServiceClient(url, new StorageSharedKeyCredential(account, key), options);
    if (account && token) return new BlobServiceClient(`${url}?${token.replace(/^\?/, '')}`, undefined, options);
  } catch {
    // The SDK's message may quote the key.
  }
  throw new WeirError(
    'needs-person',
    'Azure needs a valid AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT with AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN',
  );
}

export function openBucket(name: string, settings: Settings): Bucket {
  const container = azureClient(settings).getContainerClient(name);
  return {
    async write(key, data, { createOnly, writer }, abortSignal) {
      // In one request, which may be gigabytes: racing writers of blocks would discard each other's.
      await container
        .getBlockBlobClient(key)
        .upload(Buffer.from(data.buffer, data.byteOffset, data.length), data.length, {
          abortSignal,
          metadata: { [WRITER_METADATA]: writer },
          conditions: createOnly ? { ifNoneMatch: '*' } : undefined,
        });
    },
    async read(key, range, abortSignal) {
      const response = await container.getBlobClient(key).download(range?.start, range?.length, { abortSignal });
      return response.readableStreamBody as AsyncIterable<Uint8Array>;
    },
    async describe(key, abortSignal) {
      const { contentLength = 0, metadata } = await container.getBlobClient(key).getProperties({ abortSignal });
      return { size: contentLength, writer: metadata?.[WRITER_METADATA] };
    },
    async remove(key, abortSignal) {
      await container.getBlobClient(key).delete({ abortSignal });
    },
    async listPage(prefix, { size, token }, abortSignal) {
      const pages = container
        .listBlobsFlat({ prefix, abortSignal })
        .byPage({ maxPageSize: size, continuationToken: token });
      for await (const { segment, continuationToken } of pages) {
        const objects = segment.blobItems.map((blob) => ({ key: blob.name, size: blob.properties.contentLength ?? 0 }));
        return { objects, next: continuationToken };
      }
      return { objects: [] };
    },
    failureOf(error) {
      const { statusCode, code, details } = error as RestError & { details?: { errorCode?: string } };
      return statusCode === undefined || statusCode < 300
        ? {}
        : { status: statusCode, code: details?.errorCode ?? code };
    },
  };
}
