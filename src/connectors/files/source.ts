import { codeOf, ManifestError, messageOf, remedyOf, WeirError } from '../../errors.ts';
import type { Json } from '../../json.ts';
import type { SourcePlan } from '../../plan/plan.ts';
import type { PartitionInfo, PartitionReader, ReadLimits, ReadResult, Source } from '../connector.ts';
import { BlockScanner, type OpenBlockFile } from './block-scanner.ts';
import { changedFile, type InputFile, type InputFolder, type Scanner } from './input.ts';
import { ReadBuffer, TextScanner } from './text-scanner.ts';

/** What the scanners of a source may hold together. Past it the least recently used is dropped, to start again later. */
const MOST_HELD_BYTES = 256 * 1024 * 1024;
const SCANNER_BYTES = 8192;

export async function openFilesSource(plan: SourcePlan, folder: InputFolder): Promise<Source> {
  const { format } = plan.spec;
  if (format === 'avro') {
    const { openAvroFile } = await import('../../formats/avro/container.ts');
    return new FilesSource(plan, folder, (file) => new BlockScanner(file, plan, openAvroFile));
  }
  if (format === 'parquet') {
    const { openParquetFile } = await import('../../formats/parquet/reader.ts');
    const openFile: OpenBlockFile = (read, size) => openParquetFile(read, size, plan.fields);
    return new FilesSource(plan, folder, (file) => new BlockScanner(file, plan, openFile));
  }
  const buffer = new ReadBuffer();
  return new FilesSource(plan, folder, (file) => new TextScanner(file, plan, buffer));
}

export async function listFiles(plan: SourcePlan, folder: InputFolder): Promise<PartitionInfo[]> {
  const files = await folder.list();
  if (files.length > 0 || !plan.bounded) return files;
  const fix =
    "a relative path starts at the manifest's folder, or in a pod at its workingDir. To wait for files, set follow: true";
  throw new ManifestError(`${plan.path}.files.path`, `no file matches "${plan.spec.files?.path}"; ${fix}`);
}

interface OpenFile {
  name: string;
  file: InputFile;
  position: Json | undefined;
  /** The file's size when it last had nothing more to give. */
  exhaustedAt?: number;
}

class FilesSource implements Source {
  private readonly plan: SourcePlan;
  private readonly folder: InputFolder;
  private readonly newScanner: (file: InputFile) => Scanner;
  /** The least recently used first, each with the bytes that it was last seen to hold. */
  private readonly scanners = new Map<OpenFile, { scanner: Scanner; bytes: number }>();
  private heldBytes = 0;

  constructor(plan: SourcePlan, folder: InputFolder, newScanner: (file: InputFile) => Scanner) {
    this.plan = plan;
    this.folder = folder;
    this.newScanner = newScanner;
  }

  list(): Promise<PartitionInfo[]> {
    return listFiles(this.plan, this.folder);
  }

  open(name: string, position: Json | undefined): PartitionReader {
    const open: OpenFile = { name, file: this.folder.open(name), position };
    return {
      read: (limits) =>
        this.read(open, limits).catch((error) => {
          this.drop(open);
          const remedy = ['EACCES', 'EISDIR'].includes(codeOf(error) ?? '') ? 'needs-person' : remedyOf(error);
          throw new WeirError(remedy, `${name}: ${messageOf(error)}`, { cause: error });
        }),
      close: async () => this.drop(open),
    };
  }

  async close(): Promise<void> {
    for (const open of this.scanners.keys()) this.drop(open);
  }

  private async read(open: OpenFile, limits: ReadLimits): Promise<ReadResult> {
    const size = await open.file.size();
    if (size === undefined) {
      if (this.plan.bounded)
        throw open.position === undefined
          ? new WeirError('needs-person', 'the file is gone')
          : changedFile('was removed');
      // Followed files are cleared away in time. One that comes back under the same name is checked like any other.
      this.drop(open);
      open.exhaustedAt = undefined;
      return { kind: 'caught-up' };
    }
    if (size === open.exhaustedAt) return { kind: 'caught-up' };

    const scanner = this.forget(open) ?? this.newScanner(open.file);
    let result: ReadResult;
    try {
      result = await scanner.scan(open.position, limits, size);
    } finally {
      this.remember(open, scanner);
    }
    if (result.kind === 'rows') open.position = result.position;
    if (result.kind === 'finished') this.drop(open);
    open.exhaustedAt = result.kind === 'caught-up' ? size : undefined;
    return result;
  }

  private remember(open: OpenFile, scanner: Scanner): void {
    const bytes = SCANNER_BYTES + scanner.heldBytes;
    for (const oldest of this.scanners.keys()) {
      if (this.heldBytes + bytes <= MOST_HELD_BYTES) break;
      this.drop(oldest);
    }
    this.scanners.set(open, { scanner, bytes });
    this.heldBytes += bytes;
  }

  private forget(open: OpenFile): Scanner | undefined {
    const entry = this.scanners.get(open);
    this.scanners.delete(open);
    this.heldBytes -= entry?.bytes ?? 0;
    return entry?.scanner;
  }

  private drop(open: OpenFile): void {
    this.forget(open)?.close();
    open.file.close();
  }
}
