import { WeirError } from '../../errors.ts';
import {
  CIPHER_VERSION,
  contentSize,
  HEADER_BYTES,
  type Header,
  isKeyOf,
  readHeader,
  SEALED_SEGMENT_BYTES,
  SEGMENT_BYTES,
  seal,
  segmentCount,
  unseal,
} from '../encryption/cipher.ts';
import type { JobKeys } from '../encryption/job-keys.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from '../object-store.ts';
import { DamagedError, UnknownVersionError } from './faults.ts';
import { OBJECTS, SAVEPOINTS, writerOf } from './paths.ts';

/** Only these are named by manifests, and so only their keys are kept. Other objects hold no rows. */
const holdsRows = (key: string): boolean => key.startsWith(OBJECTS) || key.startsWith(SAVEPOINTS);

/** Encrypts state and staged output, and gives out only what it has authenticated of them. */
export class EncryptedStore implements ObjectStore {
  private readonly store: ObjectStore;
  private readonly keys: JobKeys;

  constructor(store: ObjectStore, keys: JobKeys) {
    this.store = store;
    this.keys = keys;
  }

  async put(key: string, data: Uint8Array): Promise<void> {
    await this.store.put(key, this.seal(key, data));
  }

  async create(key: string, data: Uint8Array): Promise<boolean> {
    return this.store.create(key, this.seal(key, data));
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    if (!holdsRows(key)) return this.store.get(key, range);
    const sealed = await this.store.get(key, range && { start: 0, length: HEADER_BYTES });
    if (!sealed) return undefined;
    if (this.mayBePlain(key) && !readHeader(sealed)) return range ? this.store.get(key, range) : sealed;
    const header = this.checkedHeader(key, sealed);
    const count = segmentCount(header.size);
    if (!range) return this.unsealWhole(key, header, sealed.subarray(HEADER_BYTES));
    // At least one segment is read, since that is what authenticates the size.
    const first = Math.min(count - 1, Math.floor(range.start / SEGMENT_BYTES));
    const end = Math.max(first + 1, Math.min(count, Math.ceil((range.start + range.length) / SEGMENT_BYTES)));
    const part = { start: HEADER_BYTES + first * SEALED_SEGMENT_BYTES, length: (end - first) * SEALED_SEGMENT_BYTES };
    const body = await this.store.get(key, part);
    const start = range.start - first * SEGMENT_BYTES;
    if (!body) return undefined;
    const content = unseal(header, body, first, end, key, this.keys.get(header.epoch, key));
    if (content) return content.subarray(start, start + range.length);
    // A repeated upload, sealed anew, may have landed between the two reads. Only a single read can show damage.
    return (await this.get(key))?.subarray(range.start, range.start + range.length);
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    const info = await this.store.head(key);
    return info && this.describe(info);
  }

  delete(key: string): Promise<void> {
    return this.store.delete(key);
  }

  async list(prefix: string): Promise<ObjectInfo[]> {
    return (await this.store.list(prefix)).map((info) => this.describe(info));
  }

  /** Only the object can say for sure: an encrypted attempt may commit after a later one has found nothing encrypted. */
  private mayBePlain(key: string): boolean {
    return (writerOf(key)?.attempt ?? Number.POSITIVE_INFINITY) < this.keys.encryptedSince;
  }

  private describe({ key, size }: ObjectInfo): ObjectInfo {
    return { key, size: holdsRows(key) && !this.mayBePlain(key) ? contentSize(size) : size };
  }

  private seal(key: string, data: Uint8Array): Uint8Array {
    if (!holdsRows(key)) return data;
    const epoch = this.keys.activeEpoch;
    return seal(data, key, epoch, this.keys.get(epoch, key));
  }

  private checkedHeader(key: string, sealed: Uint8Array): Header {
    const header = readHeader(sealed);
    if (!header) throw new DamagedError(key, 'does not start like an encrypted object');
    if (header.version !== CIPHER_VERSION) throw new UnknownVersionError(key, header.version);
    if (!isKeyOf(header, this.keys.get(header.epoch, key))) {
      throw new WeirError(
        'needs-person',
        `${key} was encrypted with another key than this job's for epoch ${header.epoch}`,
      );
    }
    return header;
  }

  private unsealWhole(key: string, header: Header, body: Uint8Array): Uint8Array {
    const content = unseal(header, body, 0, segmentCount(header.size), key, this.keys.get(header.epoch, key));
    if (!content) throw new DamagedError(key, 'fails authentication: it was changed, cut short or moved');
    return content;
  }
}
