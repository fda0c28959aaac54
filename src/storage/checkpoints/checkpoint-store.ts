import { WeirError } from '../../errors.ts';
import { suggest } from '../../suggest.ts';
import type { ObjectStore } from '../object-store.ts';
import { DamagedError, FencedError } from './faults.ts';
import { decodeManifest, encodeManifest, type Manifest } from './manifest.ts';
import {
  ATTEMPTS,
  attemptKey,
  LATEST,
  MANIFESTS,
  manifestKey,
  numbersIn,
  OBJECTS,
  SAVEPOINTS,
  savepointKey,
  savepointsIn,
  type Writer,
  writerOf,
} from './paths.ts';

const RECORD_VERSION = 1;
const MOST_CLAIM_RACES = 20;
const DELETES_AT_ONCE = 8;

export interface Claim {
  attempt: number;
  uid: string;
  /** Tells a coordinator its own claims from those of others. */
  holder: string;
}

/** What `latest.json` says: the last checkpoint whose output was published. It may be behind, or missing. */
export interface Hint {
  id: number;
  attempt: number;
}

export function isPublished(manifest: Manifest, hint: Hint | undefined): boolean {
  return hint?.id === manifest.id && hint.attempt === manifest.attempt;
}

export interface ClaimOptions {
  holder: string;
  /** Set by a coordinator that has had an attempt. It is refused if another has claimed one since. */
  resuming: boolean;
  /** The last attempt that is known to have run, in case its record has been lost. */
  above: number;
  /** Without one, the job keeps that of its last claim. */
  uid?: string;
  newUid: string;
  /** A claim that has been given up must not fence the one that follows it. */
  signal: AbortSignal;
}

/** A job's manifests and attempt records. Every method can be called again after a failure. */
export class CheckpointStore {
  readonly objects: ObjectStore;

  constructor(objects: ObjectStore) {
    this.objects = objects;
  }

  /** Claims the next attempt, which fences all earlier ones. */
  async claim(options: ClaimOptions): Promise<Claim> {
    const { holder, resuming } = options;
    for (let race = 0; race < MOST_CLAIM_RACES; race++) {
      const newest = await this.newestAttempt();
      const previous = newest > 0 ? await this.readRecord<Claim>(attemptKey(newest)) : undefined;
      if (resuming && previous?.holder !== holder) throw new FencedError();
      const claim = {
        attempt: Math.max(newest, options.above) + 1,
        uid: options.uid ?? previous?.uid ?? options.newUid,
        holder,
      };
      const [key, record] = [attemptKey(claim.attempt), encodeRecord(claim)];
      options.signal.throwIfAborted();
      if (!(await this.createOnce(key, record))) continue;
      const isReplaced = !resuming && (await this.objects.create(key, record));
      // Old records are pruned, so a free name does not prove that this claim is the newest.
      if (await this.isFenced(claim.attempt)) continue;
      if (isReplaced) throw ignoresCreateOnly();
      return claim;
    }
    throw new WeirError('retry', 'other coordinators keep claiming this job');
  }

  /** A listing is no snapshot: it may miss both a record that is pruned meanwhile and the one that replaces it. */
  async isFenced(attempt: number): Promise<boolean> {
    return (await this.newestAttempt()) !== attempt;
  }

  /** In ascending order. */
  async ids(): Promise<number[]> {
    return numbersIn(await this.objects.list(MANIFESTS));
  }

  async load(id: number): Promise<Manifest> {
    const key = manifestKey(id);
    const bytes = await this.objects.get(key);
    if (!bytes) throw new DamagedError(key, 'is missing');
    const manifest = decodeManifest(key, bytes);
    if (manifest.id !== id) throw new DamagedError(key, `holds checkpoint ${manifest.id}`);
    return manifest;
  }

  /** False if another attempt wrote this checkpoint first. Either way, check `isFenced` before publishing. */
  commit(manifest: Manifest): Promise<boolean> {
    return this.createOnce(manifestKey(manifest.id), encodeManifest(manifest));
  }

  recordPublished({ id, attempt }: Manifest): Promise<void> {
    return this.objects.put(LATEST, encodeRecord({ id, attempt, manifest: manifestKey(id), published: true }));
  }

  hint(): Promise<Hint | undefined> {
    return this.readRecord<Hint>(LATEST);
  }

  /** The objects that checkpoints have written, committed or not. */
  async writers(): Promise<Writer[]> {
    return (await this.objects.list(OBJECTS)).flatMap(({ key }) => writerOf(key) ?? []);
  }

  async savepoints(): Promise<string[]> {
    return savepointsIn(await this.objects.list(SAVEPOINTS));
  }

  async loadSavepoint(name: string): Promise<Manifest | undefined> {
    const bytes = await this.objects.get(savepointKey(name));
    return bytes && decodeManifest(savepointKey(name), bytes);
  }

  async requireSavepoint(name: string): Promise<Manifest> {
    const manifest = await this.loadSavepoint(name);
    if (manifest) return manifest;
    throw new WeirError('needs-person', `there is no savepoint "${name}"; ${suggest(name, await this.savepoints())}`);
  }

  async intactSavepoints(): Promise<Map<string, Manifest>> {
    const manifests = new Map<string, Manifest>();
    for (const name of await this.savepoints()) {
      const manifest = await this.loadSavepoint(name).catch(ignoreDamage);
      if (manifest) manifests.set(name, manifest);
    }
    return manifests;
  }

  /** Does nothing if there is one of that name. */
  async commitSavepoint(name: string, manifest: Manifest): Promise<void> {
    await this.objects.create(savepointKey(name), encodeManifest(manifest));
  }

  /**
   * Removes the manifests below `latest.oldestKept`, and then the objects that no kept manifest needs and no running
   * attempt can still be writing. `attempt` is the caller's. Returns the intact manifests that are kept, oldest first.
   */
  async prune(latest: Manifest, attempt: number, known: Map<number, Manifest>): Promise<Manifest[]> {
    const ids = await this.ids();
    const kept: Manifest[] = [];
    for (const id of ids.filter((each) => each >= latest.oldestKept && each < latest.id)) {
      const manifest = known.get(id) ?? (await this.load(id).catch(ignoreDamage));
      if (manifest) kept.push(manifest);
    }
    kept.push(latest);
    // A later attempt may have pruned a manifest above, and still use its objects.
    const attempts = numbersIn(await this.objects.list(ATTEMPTS));
    if (attempts.at(-1) !== attempt) throw new FencedError();
    for (const id of ids.filter((each) => each < latest.oldestKept)) await this.objects.delete(manifestKey(id));

    const segments = new Set(kept.flatMap((manifest) => manifest.segments.map((segment) => segment.key)));
    const staged = kept.flatMap((manifest) => manifest.units.map((unit) => unit.id.stagingPrefix));
    const isSettled = (writer: Writer | undefined): boolean =>
      writer !== undefined &&
      (writer.attempt < attempt || (writer.attempt === attempt && writer.checkpoint <= latest.id));
    const unused = (await this.objects.list(OBJECTS))
      .map(({ key }) => key)
      .filter(
        (key) => isSettled(writerOf(key)) && !segments.has(key) && !staged.some((prefix) => key.startsWith(prefix)),
      );
    await this.deleteAll([...unused, ...attempts.slice(0, -1).map(attemptKey)]);
    return kept;
  }

  private async deleteAll(keys: string[]): Promise<void> {
    for (let start = 0; start < keys.length; start += DELETES_AT_ONCE) {
      await Promise.all(keys.slice(start, start + DELETES_AT_ONCE).map((key) => this.objects.delete(key)));
    }
  }

  private async newestAttempt(): Promise<number> {
    return numbersIn(await this.objects.list(ATTEMPTS)).at(-1) ?? 0;
  }

  /** An earlier try whose reply was lost may have written the very same bytes. */
  private async createOnce(key: string, bytes: Uint8Array): Promise<boolean> {
    if (await this.objects.create(key, bytes)) return true;
    const present = await this.objects.get(key);
    return present !== undefined && Buffer.compare(present, bytes) === 0;
  }

  /** A record that is damaged counts as missing. Without a checksum, that cannot be told from an unknown version. */
  private async readRecord<T>(key: string): Promise<T | undefined> {
    const bytes = await this.objects.get(key);
    try {
      const record = bytes && JSON.parse(Buffer.from(bytes).toString());
      return record?.version === RECORD_VERSION ? record : undefined;
    } catch {
      return undefined;
    }
  }
}

function ignoresCreateOnly(): WeirError {
  return new WeirError(
    'needs-person',
    'the checkpoint store ignores If-None-Match, so two coordinators could both commit; use a store with conditional writes',
  );
}

function encodeRecord(record: object): Uint8Array {
  return Buffer.from(`${JSON.stringify({ version: RECORD_VERSION, ...record })}\n`);
}

function ignoreDamage(error: unknown): undefined {
  if (error instanceof DamagedError) return undefined;
  throw error;
}
