import { WeirError } from '../../errors.ts';
import type { ObjectStore } from '../object-store.ts';
import { DamagedError, FencedError } from './faults.ts';
import { decodeManifest, encodeManifest, type Manifest } from './manifest.ts';
import { ATTEMPTS, attemptKey, LATEST, MANIFESTS, manifestKey, numbersIn, OBJECTS, writerOf } from './paths.ts';

const RECORD_VERSION = 1;
const MOST_CLAIM_RACES = 20;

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

/** A job's manifests and attempt records. Every method can be called again after a failure. */
export class CheckpointStore {
  readonly objects: ObjectStore;

  constructor(objects: ObjectStore) {
    this.objects = objects;
  }

  /**
   * Claims the next attempt, which fences all earlier ones. A coordinator that has had an attempt passes `resuming`, and
   * is then refused if another has claimed one since. Without `uid`, the job keeps that of its last claim.
   */
  async claim(options: { holder: string; resuming: boolean; uid?: string; newUid: string }): Promise<Claim> {
    const { holder, resuming } = options;
    for (let race = 0; race < MOST_CLAIM_RACES; race++) {
      const newest = await this.newestAttempt();
      const previous = newest > 0 ? await this.readRecord<Claim>(attemptKey(newest)) : undefined;
      if (resuming && previous?.holder !== holder) throw new FencedError();
      const claim = { attempt: newest + 1, uid: options.uid ?? previous?.uid ?? options.newUid, holder };
      // Old records are pruned, so a free name does not prove that this claim is the newest.
      if (
        (await this.createOnce(attemptKey(claim.attempt), encodeRecord(claim))) &&
        !(await this.isFenced(claim.attempt))
      )
        return claim;
    }
    throw new WeirError('retry', 'other coordinators keep claiming this job');
  }

  async isFenced(attempt: number): Promise<boolean> {
    return (await this.newestAttempt()) > attempt;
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

  /**
   * Removes the manifests below `latest.oldestKept`, and then the objects that no kept manifest needs and no running
   * attempt can still be writing. Returns the oldest manifest that is kept.
   */
  async prune(latest: Manifest, known: Map<number, Manifest>): Promise<Manifest> {
    const ids = await this.ids();
    const kept: Manifest[] = [];
    for (const id of ids.filter((each) => each >= latest.oldestKept && each < latest.id)) {
      const manifest = known.get(id) ?? (await this.load(id).catch(ignoreDamage));
      if (manifest) kept.push(manifest);
    }
    kept.push(latest);
    for (const id of ids.filter((each) => each < latest.oldestKept)) await this.objects.delete(manifestKey(id));

    const segments = new Set(kept.flatMap((manifest) => manifest.segments.map((segment) => segment.key)));
    const staged = kept.flatMap((manifest) => manifest.units.map((unit) => unit.id.stagingPrefix));
    for (const { key } of await this.objects.list(OBJECTS)) {
      const writer = writerOf(key);
      const settled =
        writer &&
        (writer.attempt < latest.attempt || (writer.attempt === latest.attempt && writer.checkpoint <= latest.id));
      if (settled && !segments.has(key) && !staged.some((prefix) => key.startsWith(prefix)))
        await this.objects.delete(key);
    }
    if (kept.length === 1 || kept[kept.length - 2].attempt < latest.attempt) {
      for (const attempt of numbersIn(await this.objects.list(ATTEMPTS))) {
        if (attempt < latest.attempt) await this.objects.delete(attemptKey(attempt));
      }
    }
    return kept[0];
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

  private async readRecord<T>(key: string): Promise<T | undefined> {
    const bytes = await this.objects.get(key);
    try {
      return (bytes && JSON.parse(Buffer.from(bytes).toString())) ?? undefined;
    } catch {
      return undefined;
    }
  }
}

function encodeRecord(record: object): Uint8Array {
  return Buffer.from(`${JSON.stringify({ version: RECORD_VERSION, ...record })}\n`);
}

function ignoreDamage(error: unknown): undefined {
  if (error instanceof DamagedError) return undefined;
  throw error;
}
