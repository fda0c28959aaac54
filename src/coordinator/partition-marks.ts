import { WeirError } from '../errors.ts';
import type { Partition } from '../plan/progress.ts';
import { suggest } from '../suggest.ts';
import type { PartitionMark } from './job.ts';

const MOST_SUGGESTIONS = 1000;

interface Pending extends PartitionMark {
  applied?: { attempt: number; loss: string };
  resolve(loss: string): void;
  reject(error: Error): void;
}

const labelOf = ({ source, name }: Partition): string => `${source}/${name}`;

function lossOf({ cursor }: Partition, { partition, state }: PartitionMark): string {
  if (state === 'idle')
    return `${partition} is idle: windows close without it, so the rows that it still gives may be late`;
  const read =
    cursor.position === undefined
      ? 'all of its rows are lost'
      : `its rows after the position ${JSON.stringify(cursor.position)} are lost`;
  return `${partition} is given up: ${read}`;
}

/**
 * What a user has said of stuck partitions. Marks are applied as an attempt starts, so they also reach a partition that
 * makes every attempt fail, and are pending until a checkpoint holds them.
 */
export class PartitionMarks {
  private readonly pending = new Set<Pending>();

  /** Whether a new attempt is needed. */
  get areWaiting(): boolean {
    return [...this.pending].some((mark) => !mark.applied);
  }

  add(mark: PartitionMark): Promise<string> {
    return new Promise((resolve, reject) => this.pending.add({ ...mark, resolve, reject }));
  }

  applyTo(partitions: Partition[], attempt: number): Partition[] {
    const marked = [...partitions];
    for (const mark of this.pending) {
      const index = marked.findIndex((each) => labelOf(each) === mark.partition);
      const partition = marked[index];
      if (!partition) {
        const unfinished = marked.filter(({ cursor }) => !cursor.finished).slice(0, MOST_SUGGESTIONS);
        const hint = suggest(mark.partition, unfinished.map(labelOf)).slice(0, 500);
        mark.reject(new WeirError('needs-person', `there is no partition ${mark.partition}; ${hint}`));
        this.pending.delete(mark);
        continue;
      }
      mark.applied = { attempt, loss: lossOf(partition, mark) };
      marked[index] =
        mark.state === 'idle'
          ? { ...partition, markedIdle: true }
          : { ...partition, cursor: { ...partition.cursor, finished: true } };
    }
    return marked;
  }

  committed(attempt: number): void {
    for (const mark of this.pending) {
      if (mark.applied?.attempt !== attempt) continue;
      mark.resolve(mark.applied.loss);
      this.pending.delete(mark);
    }
  }
}
