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

const MOST_AHEAD_BYTES = 32 << 20;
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
