import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { JobStatus } from '../coordinator/job.ts';

/** Workers beyond the replica count whose HTTP logs may hold rows, as when a job resumes with fewer than it had. */
export class LocalLogs {
  /** Those that an earlier run left, until the job has run with them, and so knows their logs. */
  private unknown: number[];

  constructor(dataDirectory: string, takesHttp: boolean) {
    const ordinals = takesHttp && existsSync(dataDirectory) ? readdirSync(dataDirectory).map(Number) : [];
    this.unknown = ordinals.filter((ordinal) => existsSync(join(dataDirectory, String(ordinal), 'http')));
  }

  /** How many workers the coordinator should run with, and how many processes there must be. */
  counts(replicas: number, { pinned, phase, workers }: JobStatus): { workers: number; processes: number } {
    if (phase === 'Running')
      this.unknown = this.unknown.filter(
        (ordinal) => !workers.some((worker) => worker.inUse && worker.ordinal === ordinal),
      );
    const upTo = (ordinals: number[]): number => Math.max(replicas, ...ordinals.map((ordinal) => ordinal + 1));
    const undrained = pinned.filter(({ drained }) => !drained).map(({ worker }) => worker);
    return { workers: upTo(this.unknown), processes: upTo([...this.unknown, ...undrained]) };
  }
}
