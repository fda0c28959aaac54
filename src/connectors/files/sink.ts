import { splitByDate } from '../../formats/by-date.ts';
import { type FileBuilder, type FileFormat, loadFileFormat } from '../../formats/file-format.ts';
import type { Json } from '../../json.ts';
import type { SinkPlan } from '../../plan/plan.ts';
import type { Sink, UnitId, UnitWriter } from '../connector.ts';

/** One file of a unit, as the manifest lists it. */
export type StagedFile = {
  /** Below the sink's path. */
  path: string;
  size: number;
  crc?: number;
};

export interface OutputFile {
  append(pieces: Uint8Array[]): Promise<void>;
  /** Makes it durable. May return a checksum, to have it back at `publish`. */
  finish(): Promise<number | undefined>;
  /** Removes an unfinished file. */
  abort(): Promise<void>;
}

/** Where a sink's files go: a folder or a bucket. */
export interface OutputFolder {
  /** Set if unfinished files are kept in memory: how large they may be together. */
  heldBytes?: number;
  create(path: string, unit: UnitId): OutputFile;
  publish(files: (StagedFile & { unit: UnitId })[]): Promise<void>;
  /** Removes the staged files whose final names match. */
  discard?(matches: (name: string) => boolean): Promise<void>;
}

/** What a unit may hold in memory over all its dates. */
const MOST_PENDING_BYTES = 32 * 1024 * 1024;
/** A file that has reached this size is finished, and the next one begun. */
const FILE_BYTES = 1024 * 1024 * 1024;

export async function openFilesSink(plan: SinkPlan, jobUid: string, folder: OutputFolder): Promise<Sink> {
  const format = await loadFileFormat(plan);
  const owner = `${plan.name}-${jobUid.replace(/[^\w-]/g, '_')}`;
  const pad = (value: number, digits: number): string => String(value).padStart(digits, '0');
  return {
    begin(id) {
      // The attempt comes first: after a fall back to an older checkpoint, only it still rises.
      const unit = `part-${pad(id.attempt, 6)}-${pad(id.checkpoint, 10)}-${pad(id.worker, 5)}`;
      const nameOf = (index: number): string => `${unit}-${pad(index, 5)}-${owner}${format.extension}`;
      return new FilesWriter(id, folder, format, nameOf, plan.spec.files?.partitionByDate !== undefined);
    },
    publish: (units) =>
      folder.publish(
        units.flatMap(({ id, staged }) => (staged as StagedFile[]).map((file) => ({ ...file, unit: id }))),
      ),
    async discardBefore(attempt) {
      await folder.discard?.((name) => {
        const match = /^part-(\d+)-\d+-\d+-\d+-([^.]*)\./.exec(name);
        return match?.[2] === owner && Number(match[1]) < attempt;
      });
    },
    close: async () => {},
  };
}

interface GrowingFile extends StagedFile {
  output: OutputFile;
  builder: FileBuilder;
  pending: Uint8Array[];
  pendingBytes: number;
}

class FilesWriter implements UnitWriter {
  private readonly id: UnitId;
  private readonly folder: OutputFolder;
  private readonly format: FileFormat;
  private readonly nameOf: (index: number) => string;
  private readonly byDate: boolean;
  /** By subfolder. */
  private readonly growing = new Map<string, GrowingFile>();
  private readonly staged: StagedFile[] = [];
  private pendingBytes = 0;
  private unfinishedBytes = 0;

  constructor(
    id: UnitId,
    folder: OutputFolder,
    format: FileFormat,
    nameOf: (index: number) => string,
    byDate: boolean,
  ) {
    this.id = id;
    this.folder = folder;
    this.format = format;
    this.nameOf = nameOf;
    this.byDate = byDate;
  }

  async write(encoded: Uint8Array): Promise<void> {
    if (!this.byDate) return this.add('', encoded);
    // A copy, since a slice would keep every other date's bytes alive.
    for (const { date, bytes } of splitByDate(encoded)) await this.add(`date=${date}/`, new Uint8Array(bytes));
  }

  async stage(): Promise<Json | undefined> {
    for (const [subfolder, file] of this.growing) await this.finish(subfolder, file);
    return this.staged.length > 0 ? this.staged : undefined;
  }

  async abort(): Promise<void> {
    for (const { output } of this.growing.values()) await output.abort();
    this.growing.clear();
  }

  private async add(subfolder: string, bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    let file = this.growing.get(subfolder);
    if (!file) {
      const path = subfolder + this.nameOf(this.staged.length + this.growing.size);
      const output = this.folder.create(path, this.id);
      file = { path, size: 0, output, builder: this.format.begin(), pending: [], pendingBytes: 0 };
      this.growing.set(subfolder, file);
    }
    file.pending.push(bytes);
    file.pendingBytes += bytes.length;
    this.pendingBytes += bytes.length;
    if (file.pendingBytes >= this.format.blockBytes) await this.flush(file);
    if (file.size >= FILE_BYTES) await this.finish(subfolder, file);
    if (this.pendingBytes > MOST_PENDING_BYTES) for (const other of this.growing.values()) await this.flush(other);
    if (this.unfinishedBytes >= (this.folder.heldBytes ?? Infinity)) await this.stage();
  }

  private async flush(file: GrowingFile): Promise<void> {
    this.pendingBytes -= file.pendingBytes;
    file.pendingBytes = 0;
    if (file.pending.length > 0) await this.append(file, await file.builder.add(file.pending.splice(0)));
  }

  private async append(file: GrowingFile, pieces: Uint8Array[]): Promise<void> {
    const size = pieces.reduce((sum, piece) => sum + piece.length, 0);
    file.size += size;
    this.unfinishedBytes += size;
    if (pieces.length > 0) await file.output.append(pieces);
  }

  private async finish(subfolder: string, file: GrowingFile): Promise<void> {
    await this.flush(file);
    await this.append(file, await file.builder.finish());
    const crc = await file.output.finish();
    this.unfinishedBytes -= file.size;
    this.growing.delete(subfolder);
    this.staged.push({ path: file.path, size: file.size, crc });
  }
}
