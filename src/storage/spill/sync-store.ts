import { checkKey, checkPrefix, sortByKey } from '../keys.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from '../object-store.ts';

/** A store that the engine thread can use without waiting, and anyone else as an ObjectStore. */
export abstract class SyncStore implements ObjectStore {
  /** Copies the data. */
  abstract write(key: string, data: Uint8Array): void;
  /** The bytes must not be changed. */
  abstract read(key: string): Uint8Array | undefined;
  abstract remove(key: string): void;
  abstract sizeOf(key: string): number | undefined;
  abstract keys(): Iterable<string>;
  /** Makes what was written durable. */
  abstract sync(): void;
  abstract close(): void;

  async put(key: string, data: Uint8Array): Promise<void> {
    checkKey(key);
    this.write(key, data);
    this.sync();
  }

  async create(key: string, data: Uint8Array): Promise<boolean> {
    if (this.sizeOf(key) !== undefined) return false;
    await this.put(key, data);
    return true;
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    checkKey(key);
    const data = this.read(key);
    return data && new Uint8Array(range ? data.subarray(range.start, range.start + range.length) : data);
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    checkKey(key);
    const size = this.sizeOf(key);
    return size === undefined ? undefined : { key, size };
  }

  async delete(key: string): Promise<void> {
    checkKey(key);
    this.remove(key);
    this.sync();
  }

  async list(prefix: string): Promise<ObjectInfo[]> {
    checkPrefix(prefix);
    const keys = [...this.keys()].filter((key) => key.startsWith(prefix));
    return sortByKey(keys.map((key) => ({ key, size: this.sizeOf(key) as number })));
  }
}
