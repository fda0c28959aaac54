import { crc32 } from 'node:zlib';
import { WeirError } from '../../errors.ts';
import type { ObjectStore } from '../../storage/object-store.ts';
import { openStore } from '../../storage/open-store.ts';
import type { ConnectorContext, UnitId } from '../connector.ts';
import { readPart } from '../staging.ts';
import type { InputFile, InputFolder } from './input.ts';
import { globMatcher, isDataFile, splitPattern } from './pattern.ts';
import type { OutputFolder } from './sink.ts';

interface BucketSpec {
  path: string;
  secretRef?: { name: string };
}

/** A request fetches more the longer a file is read from start to end, up to this much. */
const MOST_READ_AHEAD_BYTES = 8 * 1024 * 1024;
const LEAST_READ_BYTES = 65_536;
const MOST_CACHED_BYTES = 64 * 1024 * 1024;
/** Lists cost money, and a followed source asks for one every second. */
const LIST_AGE_MS = 5000;

async function openBucket(url: string, { secretRef }: BucketSpec, context: ConnectorContext): Promise<ObjectStore> {
  return openStore(url, { secret: secretRef && (await context.secret(secretRef.name)) });
}

/** A partition is named by its object's whole URL. */
export async function bucketInput(spec: BucketSpec, context: ConnectorContext): Promise<InputFolder> {
  const [, root, pattern] = /^(\w+:\/\/[^/]*)\/?(.*)$/.exec(spec.path) as RegExpExecArray;
  const store = await openBucket(root, spec, context);
  const { folder, glob } = splitPattern(pattern);
  const prefix = folder === '' || folder.endsWith('/') ? folder : `${folder}/`;
  const matches = glob === undefined ? () => true : globMatcher(glob);
  const cache = new ReadAhead(store);
  let listed: { atMs: number; sizes: Map<string, number> } | undefined;

  const listSizes = async (): Promise<Map<string, number>> => {
    const single = glob === undefined && folder !== prefix ? await store.head(folder) : undefined;
    const wanted = (key: string): boolean => !key.endsWith('/') && isDataFile(key, glob) && matches(key);
    const objects = single
      ? [single]
      : (await store.list(prefix)).filter(({ key }) => wanted(key.slice(prefix.length)));
    return new Map(objects.map(({ key, size }) => [key, size]));
  };
  return {
    async list() {
      if (!listed || context.clock.now() - listed.atMs >= LIST_AGE_MS)
        listed = { sizes: await listSizes(), atMs: context.clock.now() };
      return [...listed.sizes].map(([key, size]) => ({ name: `${root}/${key}`, size }));
    },
    open(name): InputFile {
      const key = name.slice(root.length + 1);
      // An object cannot grow, so its size is asked for once.
      let size: number | undefined;
      const sizeOf = async (): Promise<number | undefined> => {
        size ??= listed?.sizes.get(key) ?? (await store.head(key))?.size ?? -1;
        return size < 0 ? undefined : size;
      };
      return {
        size: sizeOf,
        read: async (into, position) => cache.read(key, (await sizeOf()) ?? 0, into, position),
        close: () => cache.drop(key),
      };
    },
  };
}

class ReadAhead {
  private readonly store: ObjectStore;
  /** The least recently used first. */
  private readonly ranges = new Map<string, { start: number; bytes: Uint8Array }>();
  private cachedBytes = 0;

  constructor(store: ObjectStore) {
    this.store = store;
  }

  async read(key: string, size: number, into: Buffer, position: number): Promise<number> {
    const length = Math.min(into.length, size - position);
    if (length <= 0) return 0;
    let range = this.ranges.get(key);
    if (!range || position < range.start || position + length > range.start + range.bytes.length) {
      const goesOn = range && position >= range.start && position <= range.start + range.bytes.length;
      const ahead = Math.min(
        goesOn ? 2 * (range?.bytes.length ?? 0) : 0,
        MOST_READ_AHEAD_BYTES,
        MOST_CACHED_BYTES / (this.ranges.size + 1),
      );
      const wanted = Math.min(Math.max(length, LEAST_READ_BYTES, Math.floor(ahead)), size - position);
      const bytes = await this.store.get(key, { start: position, length: wanted });
      if (bytes?.length !== wanted)
        throw new WeirError('needs-person', 'the object was removed or replaced while it was being read');
      range = { start: position, bytes };
    }
    this.drop(key);
    for (const oldest of this.ranges.keys()) {
      if (this.cachedBytes + range.bytes.length <= MOST_CACHED_BYTES) break;
      this.drop(oldest);
    }
    this.ranges.set(key, range);
    this.cachedBytes += range.bytes.length;
    into.set(range.bytes.subarray(position - range.start, position - range.start + length));
    return length;
  }

  drop(key: string): void {
    this.cachedBytes -= this.ranges.get(key)?.bytes.length ?? 0;
    this.ranges.delete(key);
  }
}

/** A bucket cannot rename, so a file waits in the checkpoint store, and is copied with a create-only write. */
export async function bucketOutput(spec: BucketSpec, context: ConnectorContext): Promise<OutputFolder> {
  const bucket = await openBucket(spec.path, spec, context);
  const stagedKey = (path: string, unit: UnitId): string => unit.stagingPrefix + path.slice(path.lastIndexOf('/') + 1);
  return {
    heldBytes: 32 * 1024 * 1024,
    create(path, unit) {
      const held: Uint8Array[] = [];
      return {
        append: async (pieces) => void held.push(...pieces),
        async finish() {
          const bytes = Buffer.concat(held.splice(0));
          await context.store.put(stagedKey(path, unit), bytes);
          return crc32(bytes);
        },
        abort: async () => {},
      };
    },
    async publish(files) {
      for (const { path, size, crc = 0, unit } of files) {
        let existing = await bucket.head(path);
        if (!existing) {
          const bytes = await readPart(context.store, { key: stagedKey(path, unit), size, crc });
          if (await bucket.create(path, bytes)) continue;
          existing = await bucket.head(path);
        }
        if (existing && existing.size !== size) {
          throw new WeirError(
            'needs-person',
            `${spec.path}/${path} exists with other contents; move it away, as it is never overwritten`,
          );
        }
      }
    },
  };
}
