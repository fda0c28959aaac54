// The two counters are a cache line apart, so that the threads do not take one line from each other.
const WRITTEN = 0;
const READ = 16;
const CONTROL_BYTES = 128;
/** A record starts with its length and a tag, and is padded to 8 bytes. */
const RECORD_HEADER = 8;
/** In place of a length: the next record is at the start of the buffer. */
const WRAP = -1;

const padded = (length: number): number => (length + 7) & ~7;

/**
 * A lock-free queue of byte records between one producer and one consumer, on shared memory. Each side writes only its
 * own counter; the counters run freely and wrap at 2^32. A record is never split, so it can be used where it lies.
 */
export class Ring {
  readonly shared: SharedArrayBuffer;
  readonly bytes: Buffer;
  readonly capacity: number;
  private readonly control: Int32Array;
  private readonly words: Int32Array;
  /** The producer's count, with the records that are not yet published. */
  private reserved: number;
  /** The consumer's counter as the producer last saw it. */
  private seenRead = 0;

  static allocate(capacity: number): Ring {
    if (capacity < 64 || (capacity & (capacity - 1)) !== 0)
      throw new RangeError('the capacity of a ring must be a power of two');
    return new Ring(new SharedArrayBuffer(CONTROL_BYTES + capacity));
  }

  constructor(shared: SharedArrayBuffer) {
    this.shared = shared;
    this.capacity = shared.byteLength - CONTROL_BYTES;
    this.control = new Int32Array(shared, 0, CONTROL_BYTES / 4);
    this.bytes = Buffer.from(shared, CONTROL_BYTES);
    this.words = new Int32Array(shared, CONTROL_BYTES);
    this.reserved = Atomics.load(this.control, WRITTEN);
  }

  /** A record of this length fits an empty ring wherever the last one ended. */
  get longestRecord(): number {
    return this.capacity / 2 - RECORD_HEADER;
  }

  get fill(): number {
    return ((Atomics.load(this.control, WRITTEN) - Atomics.load(this.control, READ)) | 0) / this.capacity;
  }

  /** Makes room for a record and returns where in `bytes` it goes, or -1 if the ring is too full. */
  reserve(length: number, tag: number): number {
    const size = RECORD_HEADER + padded(length);
    let at = this.reserved & (this.capacity - 1);
    const skipped = at + size > this.capacity ? this.capacity - at : 0;
    this.seenRead = Atomics.load(this.control, READ);
    if (((this.reserved - this.seenRead) | 0) + skipped + size > this.capacity) return -1;
    if (skipped > 0) {
      this.words[at >> 2] = WRAP;
      at = 0;
    }
    this.words[at >> 2] = length;
    this.words[(at >> 2) + 1] = tag;
    this.reserved = (this.reserved + skipped + size) | 0;
    return at + RECORD_HEADER;
  }

  /** Shows the consumer all records reserved so far. */
  publish(): void {
    if (Atomics.load(this.control, WRITTEN) === this.reserved) return;
    Atomics.store(this.control, WRITTEN, this.reserved);
    Atomics.notify(this.control, WRITTEN);
  }

  /**
   * Hands the published records to `take`, by their place in `bytes`, until it returns false. The room of each is freed
   * when `take` returns. Returns how many there were. It allocates nothing.
   */
  pop(take: (start: number, length: number, tag: number) => boolean): number {
    const written = Atomics.load(this.control, WRITTEN);
    let read = Atomics.load(this.control, READ);
    let count = 0;
    for (let more = true; more && read !== written; count++) {
      let at = read & (this.capacity - 1);
      if (this.words[at >> 2] === WRAP) {
        read = (read + this.capacity - at) | 0;
        at = 0;
      }
      const length = this.words[at >> 2];
      more = take(at + RECORD_HEADER, length, this.words[(at >> 2) + 1]);
      read = (read + RECORD_HEADER + padded(length)) | 0;
      Atomics.store(this.control, READ, read);
      Atomics.notify(this.control, READ);
    }
    return count;
  }

  /** Blocks the consumer while the ring is empty. */
  waitForRecords(timeoutMs: number): void {
    Atomics.wait(this.control, WRITTEN, Atomics.load(this.control, READ), timeoutMs);
  }

  /** Blocks the producer, after `reserve` has failed, until some room was freed. */
  waitForRoom(): void {
    Atomics.wait(this.control, READ, this.seenRead);
  }

  /** The same two, for a thread that must not block. */
  async whenRecords(): Promise<void> {
    await Atomics.waitAsync(this.control, WRITTEN, Atomics.load(this.control, READ)).value;
  }

  async whenRoom(): Promise<void> {
    await Atomics.waitAsync(this.control, READ, this.seenRead).value;
  }
}
