import { closeSync, fstatSync, openSync, type Stats, statSync } from 'node:fs';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { codeOf, WeirError } from '../../errors.ts';
import type { PartitionInfo } from '../connector.ts';
import { readFully } from './file-extent.ts';
import type { InputFile, InputFolder } from './input.ts';
import { isDataFile, splitPattern } from './pattern.ts';

const MOST_OPEN_FILES = 64;

interface OpenFile {
  descriptor: number;
  inode: number;
}

/** Reads are synchronous: from the page cache, the hop to the thread pool costs about as much as the read. */
export class LocalInput implements InputFolder {
  private readonly pattern: string;
  private readonly baseDirectory: string;
  /** By path, the least recently used first. */
  private readonly descriptors = new Map<string, OpenFile>();

  constructor(pattern: string, baseDirectory: string) {
    this.pattern = pattern;
    this.baseDirectory = baseDirectory;
  }

  async list(): Promise<PartitionInfo[]> {
    const partitions: PartitionInfo[] = [];
    for (const path of await this.matches()) {
      const size = statIfThere(path)?.size;
      // A name must stay the same when the job's folder moves, so only a relative path gives relative names.
      const name = isAbsolute(this.pattern) ? path : relative(this.baseDirectory, path);
      if (size !== undefined) partitions.push({ name: name.replaceAll(sep, '/'), size });
    }
    return partitions.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  open(name: string): InputFile {
    const path = resolve(this.baseDirectory, name);
    return {
      size: async () => {
        const stats = statIfThere(path);
        if (this.descriptors.get(path)?.inode !== stats?.ino) this.release(path);
        return stats?.size;
      },
      read: async (into, position) => readFully(this.opened(path).descriptor, into, position),
      range: (start, length) => ({ path, inode: this.opened(path).inode, start, length }),
      close: () => this.release(path),
    };
  }

  private async matches(): Promise<string[]> {
    const literal = resolve(this.baseDirectory, this.pattern);
    const stats = statIfThere(literal);
    if (stats?.isFile()) return [literal];
    if (stats && !stats.isDirectory()) {
      throw new WeirError(
        'needs-person',
        `${this.pattern} is a pipe or device, which cannot be read again after a crash`,
      );
    }
    const { folder, glob } = stats ? { folder: literal, glob: undefined } : splitPattern(this.pattern);
    if (!stats && glob === undefined) return [];
    const cwd = resolve(this.baseDirectory, folder);
    const found = await (await import('tinyglobby')).glob(glob ?? '**', { cwd, expandDirectories: false });
    return found.filter((path) => isDataFile(path, glob)).map((path) => resolve(cwd, path));
  }

  private opened(path: string): OpenFile {
    let entry = this.descriptors.get(path);
    this.descriptors.delete(path);
    if (!entry) {
      if (this.descriptors.size >= MOST_OPEN_FILES) this.release(this.descriptors.keys().next().value as string);
      const descriptor = openSync(path, 'r');
      entry = { descriptor, inode: fstatSync(descriptor).ino };
    }
    this.descriptors.set(path, entry);
    return entry;
  }

  private release(path: string): void {
    const entry = this.descriptors.get(path);
    if (entry) closeSync(entry.descriptor);
    this.descriptors.delete(path);
  }
}

function statIfThere(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR' || codeOf(error) === 'ENAMETOOLONG') return undefined;
    throw error;
  }
}
