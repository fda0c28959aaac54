import { SAVEPOINT_NAME } from '../api/checkpoints.ts';
import { WeirError } from '../errors.ts';

const MOST_PENDING = 100;

export interface Request {
  kind: 'savepoint' | 'rotation';
  name: string;
  /** Whether a barrier has begun since it was made. */
  hasBarrier: boolean;
  /** Without an error, it succeeded. */
  settle(error?: unknown): void;
}

/** What users have asked of a job. A request outlives an attempt that fails, and the next one serves it. */
export class Requests {
  private readonly pending = new Map<Request, Promise<void>>();
  private ended = false;

  add(kind: Request['kind'], name: string): Promise<void> {
    if (this.ended) return Promise.reject(hasEnded());
    if (kind === 'savepoint' && !SAVEPOINT_NAME.test(name)) {
      return Promise.reject(
        new WeirError('fix-manifest', 'the name of a savepoint must be up to 63 letters, digits, ".", "_" and "-"'),
      );
    }
    for (const [request, done] of this.pending) if (request.kind === kind && request.name === name) return done;
    if (this.pending.size >= MOST_PENDING)
      return Promise.reject(new WeirError('retry', 'too many requests are waiting'));
    const request: Request = { kind, name, hasBarrier: false, settle: () => {} };
    const done = new Promise<void>((resolve, reject) => {
      request.settle = (error) => {
        this.pending.delete(request);
        if (error) reject(error);
        else resolve();
      };
    });
    this.pending.set(request, done);
    return done;
  }

  /** No request should wait a whole checkpoint interval. */
  get wantCheckpoint(): boolean {
    return [...this.pending.keys()].some((request) => !request.hasBarrier);
  }

  /** At a barrier: the requests that its checkpoint can serve. */
  atBarrier(): Request[] {
    const requests = [...this.pending.keys()];
    for (const request of requests) request.hasBarrier = true;
    return requests;
  }

  isPending(request: Request): boolean {
    return this.pending.has(request);
  }

  attemptEnded(): void {
    for (const request of this.pending.keys()) request.hasBarrier = false;
  }

  close(): void {
    this.ended = true;
    for (const request of [...this.pending.keys()]) request.settle(hasEnded());
  }
}

function hasEnded(): WeirError {
  return new WeirError('needs-person', 'the job is not running; restoreFrom can start from its last checkpoint');
}
