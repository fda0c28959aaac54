// How `weir run` tells `weir status` what it is doing: a file in the job's state folder, rewritten every second.
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../errors.ts';
import { unlessMissing } from '../storage/disk.ts';
import { type JobFacts, type JobView, viewOf } from '../ui/view.ts';

const VERSION = 1;
const NAME = 'status.json';
const WRITE_MS = 1000;
/** Its process id may have gone to another process since. */
const STALE_MS = 30_000;
const WITHHELD = 'see the output of weir run (the message may quote a row, and this job is encrypted)';

export interface LastStatus {
  isLive: boolean;
  /** What the job failed of. */
  problem?: string;
  view: JobView;
}

export class StatusFile {
  private readonly folder: string;
  private writing: Promise<void> | undefined;
  private writtenAtMs = 0;

  constructor(folder: string) {
    this.folder = folder;
  }

  update(facts: JobFacts): void {
    // Until it has claimed the job, this run may find it completed, and must then have written nothing.
    if (facts.status?.attempt === 0 && facts.problem === undefined) return;
    if (this.writing || Math.abs(facts.nowMs - this.writtenAtMs) < WRITE_MS) return;
    this.writtenAtMs = facts.nowMs;
    this.writing = this.write(facts, process.pid).finally(() => (this.writing = undefined));
  }

  /** Without facts, the file stays as it is. */
  async close(facts: JobFacts | undefined): Promise<void> {
    await this.writing;
    if (facts) await this.write(facts, undefined);
  }

  private async write(facts: JobFacts, pid: number | undefined): Promise<void> {
    const isSecret = facts.plan?.checkpoints.encryption !== undefined;
    const problem = isSecret && facts.problem !== undefined ? WITHHELD : facts.problem;
    const view = { ...viewOf({ ...facts, problem }), ...(isSecret && { errors: [], warnings: [] }) };
    const unfinished = join(this.folder, `.${NAME}`);
    try {
      await mkdir(this.folder, { recursive: true });
      await writeFile(unfinished, JSON.stringify({ version: VERSION, pid, problem, view }));
      await rename(unfinished, join(this.folder, NAME));
    } catch {
      // The job does not depend on it, and reports a full or lost disk by itself.
    }
  }
}

/** Undefined if there is none that this release can read. The checkpoints then tell the rest. */
export async function readStatusFile(folder: string): Promise<LastStatus | undefined> {
  const text = await unlessMissing(readFile(join(folder, NAME), 'utf8'));
  try {
    const { version, pid, problem, view } = JSON.parse(text ?? '');
    if (version !== VERSION) return undefined;
    return { isLive: pid !== undefined && exists(pid) && Date.now() - Date.parse(view.asOf) < STALE_MS, problem, view };
  } catch {
    return undefined;
  }
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
