/** A token bucket for one worker's share of a source's rate limit. */
export class RateLimit {
  private rowsPerMs = 0;
  private tokens = 0;
  private refilledAt: number;
  private readonly rowsPerSecond: number;

  constructor(rowsPerSecond: number, now: number) {
    this.rowsPerSecond = rowsPerSecond;
    this.refilledAt = now;
  }

  setShare(share: number): void {
    this.rowsPerMs = (share * this.rowsPerSecond) / 1000;
  }

  /** How long until a read is worthwhile: about a hundred a second, or one for each row. */
  waitMs(now: number): number {
    const burst = 1 + 100 * this.rowsPerMs;
    this.tokens = Math.min(burst, this.tokens + Math.max(0, now - this.refilledAt) * this.rowsPerMs);
    this.refilledAt = now;
    return Math.max(0, Math.ceil((Math.max(1, 10 * this.rowsPerMs) - this.tokens) / this.rowsPerMs));
  }

  get rows(): number {
    return Math.floor(this.tokens);
  }

  spend(rows: number): void {
    this.tokens -= rows;
  }
}

const TURN_BYTES = { least: 2 << 20, most: 16 << 20 };
/** Barriers and peers' messages wait behind the chunks in flight, so those should not take much longer than this. */
const IN_FLIGHT_MS = 60;

/** How much input the engine is given at a time. Each turn costs both threads a cold cache: about a millisecond. */
export class TurnSize {
  private bytes = TURN_BYTES.least;

  /** `elapsedMs` passed from sending a chunk until it was consumed. */
  adapt(elapsedMs: number): void {
    const bytes = Math.round(this.bytes * (elapsedMs < IN_FLIGHT_MS ? 1.25 : 0.8));
    this.bytes = Math.max(TURN_BYTES.least, Math.min(TURN_BYTES.most, bytes));
  }

  /** What one partition is ahead of the others is held as state, so turns are shorter for many, or to keep them close. */
  bytesFor(partitions: number, keepsClose: boolean): number {
    const mostBytes = Math.floor(((keepsClose ? 0.5 : 2) * TURN_BYTES.most) / partitions);
    return Math.max(TURN_BYTES.least, Math.min(this.bytes, mostBytes));
  }
}

const MOST_AHEAD_BYTES = 12 << 20;
const MOST_CHUNKS = 4096;

/** How much was read that lies beyond the job's slowest partition, and so can only pile up as state. */
export class ReadAhead {
  private chunks: { watermark: number; bytes: number }[] = [];

  /** `watermark` is the partition's before the chunk. */
  add(watermark: number, bytes: number): void {
    if (this.chunks.push({ watermark, bytes }) > MOST_CHUNKS) this.chunks = this.chunks.slice(MOST_CHUNKS / 2);
  }

  isTooFar(slowest: number): boolean {
    this.chunks = this.chunks.filter((chunk) => chunk.watermark > slowest);
    return this.chunks.reduce((sum, chunk) => sum + chunk.bytes, 0) > MOST_AHEAD_BYTES;
  }
}
