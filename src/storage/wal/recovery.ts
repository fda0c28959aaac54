import { copyFile, open, readdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { WeirError } from '../../errors.ts';
import { syncFolder } from '../disk.ts';
import { checkVersion, HEADER_BYTES, isHeader, surveyRecords } from './segment.ts';

/** Positions count the bytes of records from the start of the log, without the segments' headers. */
export interface Segment {
  start: number;
  end: number;
  header: Buffer;
}

/** Damage that a crash cannot explain, since more was written after it. */
export class LogDamage extends WeirError {
  readonly position: number;
  /** What a cut at the position gives up, in words. */
  readonly loss: string;

  constructor(folder: string, position: number, lostBytes: number, lostRecords: number) {
    const loss = `${lostBytes} bytes: the damaged part, and ${lostRecords} intact records after it`;
    super('needs-person', `the log in ${folder} is damaged at position ${position}; cutting it there loses ${loss}`);
    this.position = position;
    this.loss = loss;
  }
}

export function segmentName(start: number): string {
  return `${String(start).padStart(16, '0')}.wal`;
}

async function segmentStarts(folder: string): Promise<number[]> {
  const names = (await readdir(folder)).filter((name) => /^\d{16}\.wal$/.test(name));
  return names.sort().map((name) => Number.parseInt(name, 10));
}

/** Checks every record, and removes a torn tail: what a crash left of writes that were never acknowledged. */
export async function recoverSegments(folder: string): Promise<{ segments: Segment[]; tornBytes: number }> {
  const starts = await segmentStarts(folder);
  const segments: Segment[] = [];
  let damage: { position: number; bytes: number; records: number } | undefined;
  let tornBytes = 0;
  for (const start of starts) {
    const path = join(folder, segmentName(start));
    const bytes = await readFile(path);
    if (isHeader(bytes)) checkVersion(bytes, path);
    const body = bytes.subarray(HEADER_BYTES);
    const { intactBytes, records, strays } = surveyRecords(body, start);
    const expected = segments.at(-1)?.end ?? start;
    const isLast = start === starts.at(-1);
    const inOrder = !damage && start === expected;
    if (inOrder && isLast && body.length === 0 && !isHeader(bytes)) {
      await rm(path);
    } else if (!inOrder || !isHeader(bytes)) {
      damage ??= { position: Math.min(expected, start), bytes: Math.max(0, start - expected), records: 0 };
      damage.bytes += body.length;
      damage.records += records + strays;
    } else if (intactBytes < body.length && (strays > 0 || !isLast)) {
      damage = { position: start + intactBytes, bytes: body.length - intactBytes, records: strays };
    } else {
      tornBytes = body.length - intactBytes;
      // Also without a tear: records that were written but never synced are about to be read and counted.
      if (isLast) await truncateFile(path, HEADER_BYTES + intactBytes);
      segments.push({ start, end: start + intactBytes, header: Buffer.from(bytes.subarray(0, HEADER_BYTES)) });
    }
  }
  if (damage) throw new LogDamage(folder, damage.position, damage.bytes, damage.records);
  return { segments, tornBytes };
}

/** Ends the log at a position. What it held beyond that is kept beside it, in files that end in `.cut`. */
export async function cutLog(folder: string, position: number): Promise<void> {
  for (const start of (await segmentStarts(folder)).reverse()) {
    const path = join(folder, segmentName(start));
    if (start >= position) await rename(path, `${path}.cut`);
    else {
      await copyFile(path, `${path}.cut`);
      await truncateFile(path, HEADER_BYTES + position - start);
      break;
    }
  }
  await syncFolder(folder);
}

async function truncateFile(path: string, length: number): Promise<void> {
  const file = await open(path, 'r+');
  try {
    await file.truncate(length);
    await file.datasync();
  } finally {
    await file.close();
  }
}
