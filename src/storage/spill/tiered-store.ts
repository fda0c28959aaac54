import { randomBytes } from 'node:crypto';
import { WeirError } from '../../errors.ts';
import { contentSize, HEADER_BYTES, readHeader, seal, segmentCount, unseal } from '../encryption/cipher.ts';
import { SyncStore } from './sync-store.ts';

export interface TierOptions {
  hotBytes: number;
  /** Encrypts the cold tier with a key that exists only in this object, so that nothing can read it afterwards. */
  encrypt: boolean;
}

/** Objects in memory up to a limit, and the least recently used in a cold store. */
export class TieredStore extends SyncStore {
  hotBytes = 0;
  private readonly cold: SyncStore;
  private readonly mostHotBytes: number;
  private readonly key: Buffer | undefined;
  /** The least recently used first. An object that was promoted keeps its cold copy, and is demoted for free. */
  private readonly hot = new Map<string, Uint8Array>();

  constructor(cold: SyncStore, { hotBytes, encrypt }: TierOptions) {
    super();
    this.cold = cold;
    this.mostHotBytes = hotBytes;
    this.key = encrypt ? randomBytes(32) : undefined;
  }

  write(key: string, data: Uint8Array): void {
    this.cold.remove(key);
    this.makeHot(key, new Uint8Array(data));
  }

  read(key: string): Uint8Array | undefined {
    const data = this.hot.get(key) ?? this.readCold(key);
    if (data) this.makeHot(key, data);
    return data;
  }

  /** Reads and removes an object, and so demotes no other to make room for it. */
  take(key: string): Uint8Array | undefined {
    const data = this.hot.get(key) ?? this.readCold(key);
    this.remove(key);
    return data;
  }

  remove(key: string): void {
    this.dropHot(key);
    this.cold.remove(key);
  }

  sizeOf(key: string): number | undefined {
    const coldSize = this.cold.sizeOf(key);
    return this.hot.get(key)?.length ?? (this.key && coldSize !== undefined ? contentSize(coldSize) : coldSize);
  }

  keys(): Iterable<string> {
    return new Set([...this.hot.keys(), ...this.cold.keys()]);
  }

  sync(): void {
    for (const [key, data] of this.hot) this.copyToCold(key, data);
    this.cold.sync();
  }

  close(): void {
    this.key?.fill(0);
    this.cold.close();
  }

  private makeHot(key: string, data: Uint8Array): void {
    this.dropHot(key);
    this.hot.set(key, data);
    this.hotBytes += data.length;
    for (const [oldest, bytes] of this.hot) {
      if (this.hotBytes <= this.mostHotBytes) break;
      this.copyToCold(oldest, bytes);
      this.dropHot(oldest);
    }
  }

  private dropHot(key: string): void {
    this.hotBytes -= this.hot.get(key)?.length ?? 0;
    this.hot.delete(key);
  }

  private copyToCold(key: string, data: Uint8Array): void {
    if (this.cold.sizeOf(key) === undefined) this.cold.write(key, this.key ? seal(data, key, 0, this.key) : data);
  }

  private readCold(key: string): Uint8Array | undefined {
    const stored = this.cold.read(key);
    if (!stored || !this.key) return stored;
    const header = readHeader(stored);
    const data = header && unseal(header, stored.subarray(HEADER_BYTES), 0, segmentCount(header.size), key, this.key);
    if (!data) throw new WeirError('retry', `the spilled page ${key} cannot be decrypted`);
    return data;
  }
}
