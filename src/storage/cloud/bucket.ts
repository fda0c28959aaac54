import type { ByteRange, ObjectInfo } from '../object-store.ts';

/** The values of a Secret or of the environment, by the names that each cloud's own tools use. */
export type Settings = Record<string, string | undefined>;

export interface WriteOptions {
  createOnly: boolean;
  /** Stored with the object, so that a writer whose reply was lost can recognise it. */
  writer: string;
}

export interface Failure {
  /** The HTTP status; undefined if there was no answer. */
  status?: number;
  /** The service's own name for the error. */
  code?: string;
}

/** One cloud's requests, each tried once. `CloudStore` adds retries and timeouts. */
export interface Bucket {
  write(key: string, data: Uint8Array, options: WriteOptions, signal: AbortSignal): Promise<void>;
  read(key: string, range: ByteRange | undefined, signal: AbortSignal): Promise<AsyncIterable<Uint8Array>>;
  describe(key: string, signal: AbortSignal): Promise<{ size: number; writer?: string }>;
  remove(key: string, signal: AbortSignal): Promise<void>;
  listPage(
    prefix: string,
    page: { size: number; token?: string },
    signal: AbortSignal,
  ): Promise<{ objects: ObjectInfo[]; next?: string }>;
  failureOf(error: unknown): Failure;
}

export const WRITER_METADATA = 'weirwriter';
