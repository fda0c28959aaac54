import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ServiceException,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { WeirError } from '../../errors.ts';
import { type Bucket, type Settings, WRITER_METADATA, type WriteOptions } from './bucket.ts';

const PART_BYTES = 16 * 2 ** 20;
const ABORT_TIMEOUT_MS = 5000;

export function s3Client(settings: Settings): S3Client {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = settings;
  if (Boolean(accessKeyId) !== Boolean(secretAccessKey)) {
    throw new WeirError('needs-person', 'S3 needs both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither');
  }
  // A user can do nothing about the SDK's notice on its future releases.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const endpoint = settings.AWS_ENDPOINT_URL_S3 ?? settings.AWS_ENDPOINT_URL;
  return new S3Client({
    endpoint,
    forcePathStyle: endpoint !== undefined,
    region: settings.AWS_REGION ?? settings.AWS_DEFAULT_REGION ?? 'us-east-1',
    followRegionRedirects: endpoint === undefined,
    credentials:
      accessKeyId && secretAccessKey
        ? { accessKeyId, secretAccessKey, sessionToken: settings.AWS_SESSION_TOKEN }
        : undefined,
    maxAttempts: 1,
    // Many S3 servers reject the SDK's optional checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
}

export function openBucket(name: string, settings: Settings): Bucket {
  const client = s3Client(settings);

  async function writeInParts(Key: string, data: Uint8Array, options: WriteOptions, abortSignal: AbortSignal) {
    const Metadata = { [WRITER_METADATA]: options.writer };
    const begin = new CreateMultipartUploadCommand({ Bucket: name, Key, Metadata });
    const upload = { Bucket: name, Key, UploadId: (await client.send(begin, { abortSignal })).UploadId };
    try {
      const Parts: { PartNumber: number; ETag?: string }[] = [];
      for (let start = 0; start < data.length; start += PART_BYTES) {
        const PartNumber = Parts.length + 1;
        const part = new UploadPartCommand({ ...upload, PartNumber, Body: data.subarray(start, start + PART_BYTES) });
        Parts.push({ PartNumber, ETag: (await client.send(part, { abortSignal })).ETag });
      }
      const complete = { ...upload, MultipartUpload: { Parts }, IfNoneMatch: options.createOnly ? '*' : undefined };
      await client.send(new CompleteMultipartUploadCommand(complete), { abortSignal });
    } catch (error) {
      // If this fails too, the parts are left to the bucket's lifecycle rule.
      const abort = new AbortMultipartUploadCommand(upload);
      await client.send(abort, { abortSignal: AbortSignal.timeout(ABORT_TIMEOUT_MS) }).catch(() => {});
      throw error;
    }
  }

  return {
    async write(Key, Body, options, abortSignal) {
      if (Body.length > PART_BYTES) return writeInParts(Key, Body, options, abortSignal);
      const Metadata = { [WRITER_METADATA]: options.writer };
      const IfNoneMatch = options.createOnly ? '*' : undefined;
      await client.send(new PutObjectCommand({ Bucket: name, Key, Body, Metadata, IfNoneMatch }), { abortSignal });
    },
    async read(Key, range, abortSignal) {
      const Range = range && `bytes=${range.start}-${range.start + range.length - 1}`;
      const { Body } = await client.send(new GetObjectCommand({ Bucket: name, Key, Range }), { abortSignal });
      return Body as AsyncIterable<Uint8Array>;
    },
    async describe(Key, abortSignal) {
      const head = await client.send(new HeadObjectCommand({ Bucket: name, Key }), { abortSignal });
      return { size: head.ContentLength ?? 0, writer: head.Metadata?.[WRITER_METADATA] };
    },
    async remove(Key, abortSignal) {
      await client.send(new DeleteObjectCommand({ Bucket: name, Key }), { abortSignal });
    },
    async listPage(Prefix, { size, token }, abortSignal) {
      const list = new ListObjectsV2Command({ Bucket: name, Prefix, MaxKeys: size, ContinuationToken: token });
      const { Contents = [], NextContinuationToken } = await client.send(list, { abortSignal });
      return {
        objects: Contents.map(({ Key = '', Size = 0 }) => ({ key: Key, size: Size })),
        next: NextContinuationToken,
      };
    },
    failureOf(error) {
      const { $metadata, name: code } = error as Partial<S3ServiceException>;
      const status = $metadata?.httpStatusCode;
      // Completing an upload can fail after the status 200 has been sent.
      if (code === 'PreconditionFailed') return { status: 412, code };
      return status === undefined || status < 300 ? {} : { status, code };
    },
  };
}
