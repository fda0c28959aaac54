import { checkKey, checkPrefix, sortByKey } from './keys.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from './object-store.ts';

/** A large object is kept in pieces, so that it needs no contiguous memory while it is stored. */
const CHUNK_BYTES = 1 << 20;

interface StoredObject {
  size: number;
  chunks: Uint8Array[];
}

export class MemoryStore implements ObjectStore {
  private readonly objects = new Map<string, StoredObject>();

  async put(key: string, data: Uint8Array): Promise<void> {
    checkKey(key);
    const chunks: Uint8Array[] = [];
    for (let start = 0; start < data.length; start += CHUNK_BYTES) {
      chunks.push(new Uint8Array(data.subarray(start, start + CHUNK_BYTES)));
    }
    this.objects.set(key, { size: data.length, chunks });
  }

  async create(key: string, data: Uint8Array): Promise<boolean> {
    if (this.objects.has(key)) return false;
    await this.put(key, data);
    return true;
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    checkKey(key);
    const object = this.objects.get(key);
    if (!object) return undefined;
    const start = range?.start ?? 0;
    const data = new Uint8Array(Math.max(0, Math.min(range?.length ?? object.size, object.size - start)));
    for (let filled = 0; filled < data.length; ) {
      const within = (start + filled) % CHUNK_BYTES;
      const chunk = object.chunks[Math.floor((start + filled) / CHUNK_BYTES)];
      const piece = chunk.subarray(within, within + data.length - filled);
      data.set(piece, filled);
      filled += piece.length;
    }
    return data;
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    checkKey(key);
    const object = this.objects.get(key);
    return object && { key, size: object.size };
  }

  async delete(key: string): Promise<void> {
    checkKey(key);
    this.objects.delete(key);
  }

  async list(prefix: string): Promise<ObjectInfo[]> {
    checkPrefix(prefix);
    const found: ObjectInfo[] = [];
    for (const [key, { size }] of this.objects) if (key.startsWith(prefix)) found.push({ key, size });
    return sortByKey(found);
  }
}
