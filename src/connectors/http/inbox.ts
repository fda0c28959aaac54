import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { WeirError } from '../../errors.ts';
import { cutLines } from '../../formats/cutter.ts';
import type { Logger } from '../../log.ts';
import { syncFolder } from '../../storage/disk.ts';
import { type LogOptions, WriteAheadLog } from '../../storage/wal/log.ts';
import { cutLog, LogDamage } from '../../storage/wal/recovery.ts';
import type { PartitionReader, ReadLimits, ReadResult } from '../connector.ts';

/** Stored in checkpoints: a record of the log, and how many of its bytes have been read. */
export type InboxPosition = { record: number; within: number };

// An empty file with one of these names says that a log takes no more rows, and why.
const SEALED = 'sealed';
const CUT = 'cut';

/** One partition of an HTTP source: a log with a record for each request. */
export class Inbox {
  readonly folder: string;
  readonly log: WriteAheadLog;
  sealed: boolean;
  /** How far the job has read. Undefined until the coordinator has assigned the partition. */
  readUpTo: number | undefined;
  private wake = (): void => {};

  private constructor(folder: string, log: WriteAheadLog) {
    this.folder = folder;
    this.log = log;
    this.sealed = [SEALED, CUT].some((name) => existsSync(join(folder, name)));
  }

  /** `cuts` are the places, as a message has named them, at which the user allows damage to be cut off. */
  static async open(folder: string, options: LogOptions, cuts: string[], logger: Logger): Promise<Inbox> {
    try {
      const log = await WriteAheadLog.open(folder, options);
      if (log.tornBytes > 0)
        logger.warn(
          { folder },
          `removed ${log.tornBytes} bytes of an unfinished write from the end of the log in ${folder}`,
        );
      return new Inbox(folder, log);
    } catch (error) {
      if (!(error instanceof LogDamage)) throw error;
      const place = `${basename(folder)}:${error.position}`;
      if (!cuts.includes(place))
        throw new WeirError(
          'needs-person',
          `${error.message}. To do that, add "${place}" to the source's http.cutLogAt`,
        );
      // Marked first: a checkpoint may hold a later position, which new rows must not come to have.
      await mark(folder, CUT);
      await cutLog(folder, error.position);
      logger.warn({ folder }, `cut the log at ${place}, giving up ${error.loss}`);
      return Inbox.open(folder, options, [], logger);
    }
  }

  async append(lines: Buffer): Promise<void> {
    await this.log.append(lines);
    this.wake();
  }

  async seal(): Promise<void> {
    await this.log.close();
    await mark(this.folder, SEALED);
    this.sealed = true;
    this.wake();
  }

  reader(from: InboxPosition, wake: () => void): PartitionReader {
    let position = from;
    this.wake = wake;
    this.readUpTo = from.record;
    return {
      read: async (limits) => {
        const result = await this.read(position, limits);
        if (result.kind === 'rows') position = result.position as InboxPosition;
        this.readUpTo = position.record;
        return result;
      },
      close: async () => {},
    };
  }

  private async read(from: InboxPosition, { maxBytes, maxRows }: ReadLimits): Promise<ReadResult> {
    const { sealed, log } = this;
    if (from.record > log.end && existsSync(join(this.folder, CUT))) return { kind: 'finished' };
    const pieces: Buffer[] = [];
    const position = { ...from };
    let rows = 0;
    for (const { data, next } of await log.read(from.record, maxBytes)) {
      const cut = cutLines(data.subarray(position.within), true, maxRows - rows, 0);
      pieces.push(data.subarray(position.within, position.within + cut.length));
      rows += cut.rows ?? 0;
      position.within += cut.length;
      if (position.within === data.length) Object.assign(position, { record: next, within: 0 });
      if (rows >= maxRows) break;
    }
    if (pieces.length === 0) return { kind: sealed ? 'finished' : 'caught-up' };
    const progress = { done: position.record, left: log.end - position.record };
    return {
      kind: 'rows',
      chunk: { bytes: Buffer.concat(pieces) },
      position,
      rows: maxRows === Infinity ? undefined : rows,
      progress,
    };
  }
}

async function mark(folder: string, name: string): Promise<void> {
  await writeFile(join(folder, name), '');
  await syncFolder(folder);
}
