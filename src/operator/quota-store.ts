import { WeirError } from '../errors.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from '../storage/object-store.ts';

/** A file takes a block and an inode however small it is. */
const BYTES_PER_OBJECT = 4096;

/** Caps what one job keeps on the operator's volume, which all jobs share. */
export class QuotaStore implements ObjectStore {
  /** Never less than the truth: writes add to it, and only a count takes away. */
  private usedBytes = Number.POSITIVE_INFINITY;
  private writingBytes = 0;

  constructor(
    private readonly store: ObjectStore,
    private readonly maxBytes: number,
  ) {}

  put(key: string, data: Uint8Array): Promise<void> {
    return this.withRoomFor(data, () => this.store.put(key, data));
  }

  create(key: string, data: Uint8Array): Promise<boolean> {
    return this.withRoomFor(data, () => this.store.create(key, data));
  }

  get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    return this.store.get(key, range);
  }

  head(key: string): Promise<ObjectInfo | undefined> {
    return this.store.head(key);
  }

  delete(key: string): Promise<void> {
    return this.store.delete(key);
  }

  list(prefix: string): Promise<ObjectInfo[]> {
    return this.store.list(prefix);
  }

  private async withRoomFor<T>(data: Uint8Array, write: () => Promise<T>): Promise<T> {
    const bytes = data.length + BYTES_PER_OBJECT;
    const fits = (): boolean => this.usedBytes + this.writingBytes + bytes <= this.maxBytes;
    if (!fits()) {
      const objects = await this.store.list('');
      this.usedBytes = objects.reduce((sum, { size }) => sum + size + BYTES_PER_OBJECT, 0);
    }
    if (!fits()) {
      throw new WeirError(
        'retry',
        `the job's checkpoints would take more than ${this.maxBytes} bytes of the operator's volume; raise the chart's servedStore.maxJobMiB`,
      );
    }
    this.writingBytes += bytes;
    try {
      return await write();
    } finally {
      this.writingBytes -= bytes;
      this.usedBytes += bytes;
    }
  }
}
