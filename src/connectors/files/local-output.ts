import { constants } from 'node:fs';
import { access, type FileHandle, link, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, ManifestError, WeirError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { makeFolder, syncFolder, unlessMissing } from '../../storage/disk.ts';
import type { OutputFile, OutputFolder, StagedFile } from './sink.ts';

/** With the dot before it, this hides a staged file both from readers that skip dot-files and from `*.ndjson`. */
const STAGED_SUFFIX = '.staged';
const UNUSABLE: Record<string, string> = {
  EEXIST: 'it is a file',
  ENOTDIR: 'a part of its path is a file',
  EACCES: 'permission is denied',
  EROFS: 'its file system is read-only',
};
const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EOPNOTSUPP'];

/** Stages files in the sink's own folder, so that publishing one is only giving it its name. */
export class LocalOutput implements OutputFolder {
  private readonly root: string;
  private readonly log: Logger;

  private constructor(root: string, log: Logger) {
    this.root = root;
    this.log = log;
  }

  /** Finds out at the start, and not at the first result, that the folder cannot be written. */
  static async open(root: string, field: string, log: Logger): Promise<LocalOutput> {
    try {
      await makeFolder(root);
      await access(root, constants.W_OK);
    } catch (error) {
      const problem = UNUSABLE[codeOf(error) ?? ''];
      throw problem ? new ManifestError(field, `cannot write to the folder ${root}: ${problem}`) : error;
    }
    return new LocalOutput(root, log);
  }

  /** No descriptor stays open, however many dates a unit has. */
  create(path: string): OutputFile {
    const staged = this.stagedPath(path);
    let made = false;
    const using = async (use: (file: FileHandle) => Promise<void>): Promise<void> => {
      if (!made) await makeFolder(this.root);
      // Never made twice: if a later attempt has discarded the file, this one must fail.
      const file = await open(staged, made ? constants.O_WRONLY | constants.O_APPEND : 'w');
      made = true;
      await use(file).finally(() => file.close());
    };
    return {
      append: (pieces) => using((file) => writeAll(file, pieces)),
      finish: async () => {
        await using((file) => file.datasync());
        await syncFolder(this.root);
        return undefined;
      },
      abort: () => rm(staged, { force: true }),
    };
  }

  async publish(files: StagedFile[]): Promise<void> {
    const folders = new Set(files.map(({ path }) => dirname(join(this.root, path))));
    for (const folder of folders) await makeFolder(folder);
    for (const file of files) await this.giveName(file);
    for (const folder of folders) await syncFolder(folder);
    for (const { path } of files) await rm(this.stagedPath(path), { force: true });
  }

  async discard(matches: (name: string) => boolean): Promise<void> {
    for (const name of (await unlessMissing(readdir(this.root))) ?? []) {
      const isStaged = name.startsWith('.') && name.endsWith(STAGED_SUFFIX);
      if (isStaged && matches(name.slice(1))) await rm(join(this.root, name), { force: true });
    }
  }

  private async giveName({ path, size }: StagedFile): Promise<void> {
    const [staged, target] = [this.stagedPath(path), join(this.root, path)];
    const stagedSize = (await unlessMissing(stat(staged)))?.size;
    if (stagedSize !== undefined && stagedSize !== size) {
      throw new WeirError('needs-person', `${staged} has ${stagedSize} bytes, but ${size} were committed`);
    }
    try {
      await link(staged, target);
    } catch (error) {
      const code = codeOf(error) ?? '';
      if (!['EEXIST', 'ENOENT', ...NO_HARD_LINKS].includes(code)) throw error;
      const existing = await unlessMissing(stat(target));
      if (existing && stagedSize !== undefined && existing.size !== size) {
        throw new WeirError(
          'needs-person',
          `${target} exists with other contents; move it away, as it is never overwritten`,
        );
      }
      if (existing) return;
      if (code !== 'ENOENT') await unlessMissing(rename(staged, target));
      // A staged file loses its name only after it was published, and a reader may since have moved the result.
      else this.log.warn({ path: target }, `${target} was committed earlier, but has been moved or removed`);
    }
  }

  private stagedPath(path: string): string {
    return join(this.root, `.${basename(path)}${STAGED_SUFFIX}`);
  }
}

async function writeAll(file: FileHandle, pieces: Uint8Array[]): Promise<void> {
  const { bytesWritten } = await file.writev(pieces);
  // A full disk first shows as a short write.
  const total = pieces.reduce((sum, piece) => sum + piece.length, 0);
  if (bytesWritten < total) await file.appendFile(Buffer.concat(pieces).subarray(bytesWritten));
}
