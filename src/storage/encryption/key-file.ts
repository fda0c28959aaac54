import { mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { codeOf } from '../../errors.ts';
import { syncFolder, unlessMissing } from '../disk.ts';
import type { KeyStorage } from './key-storage.ts';

/** A write takes milliseconds, so an older unfinished one has crashed. */
const ABANDONED_AFTER_MS = 5000;

/** Away from the checkpoints, so that a copy of those does not carry their keys. */
export function keyFileOf(uid: string): KeyFile {
  const folder = process.env.WEIR_KEY_DIR;
  const configuration = process.env.XDG_CONFIG_HOME || join(homedir(), '.config');
  return new KeyFile(resolve(folder || join(configuration, 'weir', 'keys'), `${encodeURIComponent(uid)}.json`));
}

/** A job's keys in a file that only its owner can read. */
export class KeyFile implements KeyStorage {
  readonly description: string;
  private readonly path: string;

  constructor(path: string) {
    this.path = path;
    this.description = `the key file ${path}`;
  }

  async read(): Promise<{ text: string; version: string } | undefined> {
    const text = await unlessMissing(readFile(this.path, 'utf8'));
    return text === undefined ? undefined : { text, version: text };
  }

  async write(text: string, version: string | undefined): Promise<boolean> {
    // Creating the next file is also the lock.
    const next = `${this.path}.next`;
    await mkdir(dirname(next), { recursive: true, mode: 0o700 });
    const file = await open(next, 'wx', 0o600).catch((error) =>
      codeOf(error) === 'EEXIST' ? undefined : Promise.reject(error),
    );
    if (!file) {
      const stats = await unlessMissing(stat(next));
      if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS) await rm(next, { force: true });
      return false;
    }
    let renamed = false;
    try {
      if ((await this.read())?.version !== version) return false;
      await file.writeFile(text);
      await file.sync();
      await rename(next, this.path);
      renamed = true;
      await syncFolder(dirname(next));
      return true;
    } finally {
      await file.close();
      if (!renamed) await rm(next, { force: true });
    }
  }
}
