import { WeirError } from '../../errors.ts';
import type { Json } from '../../json.ts';
import type { FileRange, PartitionInfo, ReadLimits, ReadResult } from '../connector.ts';

export interface InputFile {
  /** Undefined if the file is gone. */
  size(): Promise<number | undefined>;
  /** Fills the buffer unless the file ends first. Returns the number of bytes read. */
  read(into: Buffer, position: number): Promise<number>;
  /** For a file on this machine: where the engine thread finds a part of it. */
  range?(start: number, length: number): FileRange;
  close(): void;
}

/** The files that a source's path matches, on a disk or in a bucket. */
export interface InputFolder {
  list(): Promise<PartitionInfo[]>;
  open(name: string): InputFile;
}

/** Reads one file in one format. It may be dropped at any time, since a position is all that another needs. */
export interface Scanner {
  /** `size` is the file's size now. */
  scan(position: Json | undefined, limits: ReadLimits, size: number): Promise<ReadResult>;
  /** The memory that it holds. */
  readonly heldBytes: number;
  close(): void;
}

export async function readRange(file: Pick<InputFile, 'read'>, position: number, length: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, await file.read(bytes, position));
}

export function changedFile(how: string): WeirError {
  const fix = 'restore it, or start the job afresh to read it again. A file may only be appended to';
  return new WeirError('needs-person', `the file ${how} after a part of it had been read; ${fix}`);
}
