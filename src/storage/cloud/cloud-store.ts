import { randomUUID } from 'node:crypto';
import { sleep, systemClock } from '../../clock.ts';
import { messageOf, WeirError } from '../../errors.ts';
import { checkKey, checkPrefix, sortByKey } from '../keys.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from '../object-store.ts';
import type { Bucket, Failure } from './bucket.ts';

export interface CloudLimits {
  tries: number;
  /** Doubles with each try. */
  firstDelayMs: number;
  /** How long a request may show no progress. An upload gets longer, by its size. */
  timeoutMs: number;
  pageSize: number;
}

const DEFAULT_LIMITS: CloudLimits = { tries: 5, firstDelayMs: 200, timeoutMs: 20_000, pageSize: 1000 };
const SLOWEST_UPLOAD_BYTES_PER_MS = 500;

const MISSING_BUCKET = ['NoSuchBucket', 'ContainerNotFound'];
/** These come with a status that would otherwise be final. */
const PASSING = ['RequestTimeout', 'ExpiredToken', 'NoSuchUpload'];

function isMissing({ status, code = '' }: Failure): boolean {
  return status === 404 && !MISSING_BUCKET.includes(code);
}

function isTaken({ status, code }: Failure): boolean {
  return status === 412 || code === 'BlobAlreadyExists';
}

/** S3 answers 409 while another conditional write of the key is under way, which may yet fail. */
function mayPass({ status, code = '' }: Failure): boolean {
  return status === undefined || status >= 500 || [408, 409, 429].includes(status) || PASSING.includes(code);
}

function adviceFor({ status }: Failure): string {
  if (status === 401 || status === 403) return '; check the credentials and their permissions';
  return status === 404 ? '; check that the bucket exists' : '';
}

interface Request<T> {
  verb: string;
  key: string;
  uploadBytes?: number;
  send(signal: AbortSignal, progressed: () => void): Promise<T>;
  /** Turns a failure that is really an answer into that answer. */
  answer?(failure: Failure): { value: T } | undefined;
}

const undefinedIfMissing = (failure: Failure) => (isMissing(failure) ? { value: undefined } : undefined);

/** A bucket of any cloud as an ObjectStore. A call that fails with the remedy `retry` may still take effect. */
export class CloudStore implements ObjectStore {
  private readonly bucket: Bucket;
  private readonly url: string;
  private readonly limits: CloudLimits;

  constructor(bucket: Bucket, url: string, limits: Partial<CloudLimits> = {}) {
    this.bucket = bucket;
    this.url = url;
    this.limits = { ...DEFAULT_LIMITS, ...limits };
  }

  async put(key: string, data: Uint8Array): Promise<void> {
    await this.write(key, data, false);
  }

  create(key: string, data: Uint8Array): Promise<boolean> {
    return this.write(key, data, true);
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    checkKey(key);
    if (range?.length === 0) return (await this.head(key)) && new Uint8Array(0);
    return this.request<Uint8Array | undefined>({
      verb: 'read',
      key,
      send: async (signal, progressed) => {
        const pieces: Uint8Array[] = [];
        for await (const piece of await this.bucket.read(key, range, signal)) {
          progressed();
          pieces.push(piece);
        }
        return Buffer.concat(pieces);
      },
      answer: (failure) => (failure.status === 416 ? { value: new Uint8Array(0) } : undefinedIfMissing(failure)),
    });
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    checkKey(key);
    const found = await this.describe(key);
    return found && { key, size: found.size };
  }

  async delete(key: string): Promise<void> {
    checkKey(key);
    await this.request({
      verb: 'delete',
      key,
      send: (signal) => this.bucket.remove(key, signal),
      answer: undefinedIfMissing,
    });
  }

  async list(prefix: string): Promise<ObjectInfo[]> {
    checkPrefix(prefix);
    const found: ObjectInfo[] = [];
    let token: string | undefined;
    do {
      const page = { size: this.limits.pageSize, token };
      const { objects, next } = await this.request({
        verb: 'list',
        key: prefix,
        send: (signal) => this.bucket.listPage(prefix, page, signal),
      });
      // Consoles make an empty object that ends in a slash for each folder.
      found.push(...objects.filter(({ key }) => !key.endsWith('/')));
      if (next && next === token) throw new WeirError('needs-person', `${this.url} repeats a page of its listing`);
      token = next;
    } while (token);
    return sortByKey(found);
  }

  private async write(key: string, data: Uint8Array, createOnly: boolean): Promise<boolean> {
    checkKey(key);
    const writer = randomUUID();
    let sends = 0;
    const written = await this.request({
      verb: 'write',
      key,
      uploadBytes: data.length,
      send: async (signal) => {
        sends++;
        await this.bucket.write(key, data, { createOnly, writer }, signal);
        return true;
      },
      answer: (failure) => (createOnly && isTaken(failure) ? { value: false } : undefined),
    });
    // What is in the way may be an earlier try of this very call.
    return written || (sends > 1 && (await this.describe(key))?.writer === writer);
  }

  private describe(key: string): Promise<{ size: number; writer?: string } | undefined> {
    return this.request<{ size: number; writer?: string } | undefined>({
      verb: 'read',
      key,
      send: (signal) => this.bucket.describe(key, signal),
      answer: undefinedIfMissing,
    });
  }

  private async request<T>(request: Request<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.sendOnce(request);
      } catch (cause) {
        const failure = this.bucket.failureOf(cause);
        const answer = request.answer?.(failure);
        if (answer) return answer.value;
        if (!mayPass(failure) || tries >= this.limits.tries) {
          const reason = [failure.status, failure.code, messageOf(cause).split('\n')[0]].filter(Boolean).join(' ');
          const message = `cannot ${request.verb} ${this.url}/${request.key}: ${reason}${adviceFor(failure)}`;
          throw new WeirError(mayPass(failure) ? 'retry' : 'needs-person', message, { cause });
        }
        await sleep(systemClock, this.limits.firstDelayMs * 2 ** (tries - 1) * (0.5 + Math.random()));
      }
    }
  }

  /** The timeout is kept here because not every SDK lets a request be aborted at every stage. */
  private sendOnce<T>({ send, uploadBytes = 0 }: Request<T>): Promise<T> {
    const timeoutMs = this.limits.timeoutMs + Math.floor(uploadBytes / SLOWEST_UPLOAD_BYTES_PER_MS);
    const controller = new AbortController();
    return new Promise<T>((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(new Error(`no answer in ${timeoutMs} ms`));
        controller.abort();
      }, timeoutMs);
      send(controller.signal, () => timer.refresh())
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }
}
