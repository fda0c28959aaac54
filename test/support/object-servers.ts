// The testbed's S3, GCS and Azure servers, each with one empty bucket.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const BUCKET = 'weir-test';
/** The first start also builds the server. */
const START_TIMEOUT_MS = 850_000;

function isFree(port) {
  return new Promise((resolve) => {
    const server = createServer().on('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}

/** A port that is free together with those at the offsets, all below the range that the kernel hands out. */
export async function freePorts(offsets) {
  for (let tries = 0; tries < 100; tries++) {
    const port = 12_000 + Math.floor(Math.random() * 8000);
    if ((await Promise.all(offsets.map((offset) => isFree(port + offset)))).every(Boolean)) return port;
  }
  throw new Error('no free ports');
}

async function start(script, args, makeBucket, env = process.env) {
  const child = spawn(join(import.meta.dirname, '../testbed', script), args, {
    env,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(child, 'exit');
  let log = '';
  child.stderr.on('data', (text) => {
    log = (log + text).slice(-4000);
  });
  const stop = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  for (const deadline = Date.now() + START_TIMEOUT_MS; ; await sleep(200)) {
    try {
      await makeBucket();
      return stop;
    } catch (cause) {
      if (child.exitCode === null && Date.now() < deadline) continue;
      await stop();
      throw new Error(`test/testbed/${script} did not start; it needs Go or npm to install itself\n${log}`, { cause });
    }
  }
}

/** Each gives `{ url, port, secret, secretFor(port), stop() }`. `secretFor` reaches the server through a proxy. */
export async function startS3(address = '127.0.0.1') {
  const { CreateBucketCommand, DeleteObjectCommand, PutObjectCommand } = await import('@aws-sdk/client-s3');
  const { s3Client } = await import('../../src/storage/cloud/s3.ts');
  const port = await freePorts([0, 1, 2, 3, 10_000, 10_001, 10_002, 10_003]);
  const folder = mkdtempSync(join(tmpdir(), 'weir-s3-'));
  const secretFor = (through) => ({
    AWS_ENDPOINT_URL: `http://${address}:${through}`,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'weir',
    AWS_SECRET_ACCESS_KEY: 'weir-secret',
  });
  const client = s3Client(secretFor(port));
  const kill = await start(
    's3',
    [folder, String(port)],
    async () => {
      // The bucket may be there from a try in which the volumes were not yet ready.
      await client.send(new CreateBucketCommand({ Bucket: BUCKET })).catch(() => {});
      await client.send(new PutObjectCommand({ Bucket: BUCKET, Key: 'ready', Body: Buffer.alloc(4096) }));
      await client.send(new DeleteObjectCommand({ Bucket: BUCKET, Key: 'ready' }));
    },
    { ...process.env, ADDRESS: address },
  );
  const stop = async () => {
    await kill();
    rmSync(folder, { recursive: true });
  };
  return { url: `s3://${BUCKET}`, port, secret: secretFor(port), secretFor, stop };
}

export async function startGcs() {
  const { gcsClient } = await import('../../src/storage/cloud/gcs.ts');
  const port = await freePorts([0]);
  const secretFor = (through) => ({ GCS_ENDPOINT: `http://127.0.0.1:${through}`, GOOGLE_CLOUD_PROJECT: 'weir' });
  const stop = await start('gcs', [String(port)], () => gcsClient(secretFor(port)).createBucket(BUCKET));
  return { url: `gs://${BUCKET}`, port, secret: secretFor(port), secretFor, stop };
}

export async function startAzure() {
  const { azureClient } = await import('../../src/storage/cloud/azure.ts');
  const port = await freePorts([0]);
  const secretFor = (through) => ({
    AZURE_STORAGE_CONNECTION_STRING: `DefaultEndpointsProtocol=http;AccountName=weir;AccountKey=${btoa('weir-secret')};BlobEndpoint=http://127.0.0.1:${through}/weir`,
  });
  const stop = await start('azure', [String(port)], () => azureClient(secretFor(port)).createContainer(BUCKET));
  return { url: `az://${BUCKET}`, port, secret: secretFor(port), secretFor, stop };
}
