import { randomUUID } from 'node:crypto';
import { link, open, readdir, rename, rm, rmdir, stat, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { codeOf } from '../errors.ts';
import { makeFolder, syncFolder, unlessMissing } from './disk.ts';
import { checkKey, checkPrefix, sortByKey } from './keys.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from './object-store.ts';

const TEMPORARY_PREFIX = '.weir-tmp-';
/** A temporary file that has not been written for this long was left by a crash. */
const ABANDONED_AFTER_MS = 600_000;
/** A write may find that a delete has just removed its empty folder. */
const MAX_WRITE_TRIES = 10;
const MAX_READ_BYTES = 1 << 30;

/** Objects as files. Each is written and synced under a temporary name, and then renamed or linked into place. */
export class DirectoryStore implements ObjectStore {
  private readonly root: string;

  constructor(path: string) {
    this.root = resolve(path);
  }

  put(key: string, data: Uint8Array): Promise<void> {
    return this.write(key, data, rename);
  }

  async create(key: string, data: Uint8Array): Promise<boolean> {
    try {
      await this.write(key, data, link);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST' && (error as NodeJS.ErrnoException).syscall === 'link') return false;
      throw error;
    }
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    const file = await unlessMissing(open(this.pathOf(key), 'r'));
    if (!file) return undefined;
    try {
      const stats = await file.stat();
      if (!stats.isFile()) return undefined;
      const start = range?.start ?? 0;
      const data = Buffer.allocUnsafeSlow(Math.max(0, Math.min(range?.length ?? stats.size, stats.size - start)));
      let filled = 0;
      while (filled < data.length) {
        const wanted = Math.min(data.length - filled, MAX_READ_BYTES);
        const { bytesRead } = await file.read(data, filled, wanted, start + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return data.subarray(0, filled);
    } finally {
      await file.close();
    }
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    const stats = await unlessMissing(stat(this.pathOf(key)));
    return stats?.isFile() ? { key, size: stats.size } : undefined;
  }

  async delete(key: string): Promise<void> {
    const path = this.pathOf(key);
    await unlessMissing(unlink(path));
    try {
      for (let folder = dirname(path); folder !== this.root; folder = dirname(folder)) await rmdir(folder);
    } catch {
      // The first folder that is not empty ends the tidying.
    }
  }

  async list(prefix: string): Promise<ObjectInfo[]> {
    checkPrefix(prefix);
    const found: ObjectInfo[] = [];
    await this.collect(prefix.slice(0, prefix.lastIndexOf('/') + 1), prefix, found);
    return sortByKey(found);
  }

  private async collect(folder: string, prefix: string, found: ObjectInfo[]): Promise<void> {
    const names = (await unlessMissing(readdir(join(this.root, folder)))) ?? [];
    const keys = names.map((name) => folder + name).filter((key) => key.startsWith(prefix));
    const entries = await Promise.all(keys.map((key) => unlessMissing(stat(join(this.root, key)))));
    for (const [index, stats] of entries.entries()) {
      const key = keys[index];
      if (!stats) continue;
      if (stats.isDirectory()) await this.collect(`${key}/`, prefix, found);
      else if (!key.startsWith(TEMPORARY_PREFIX, folder.length)) found.push({ key, size: stats.size });
      // Best effort, since the folder may be read-only.
      else if (Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS) await this.delete(key).catch(() => {});
    }
  }

  private async write(key: string, data: Uint8Array, place: typeof rename): Promise<void> {
    const path = this.pathOf(key);
    const folder = dirname(path);
    const temporary = join(folder, TEMPORARY_PREFIX + randomUUID());
    try {
      const file = await openNewFile(temporary);
      try {
        await file.writeFile(data);
        await file.datasync();
      } finally {
        await file.close();
      }
      await place(temporary, path);
    } finally {
      await unlessMissing(rm(temporary, { force: true }));
    }
    // Up to the root: another writer may have made one of these folders, and not synced it yet.
    for (let synced = folder; synced !== dirname(this.root); synced = dirname(synced)) await syncFolder(synced);
  }

  private pathOf(key: string): string {
    checkKey(key);
    return join(this.root, key);
  }
}

async function openNewFile(path: string): ReturnType<typeof open> {
  for (let tries = 1; ; tries++) {
    try {
      await makeFolder(dirname(path));
      return await open(path, 'wx');
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || tries === MAX_WRITE_TRIES) throw error;
    }
  }
}
