import type { Clock } from '../clock.ts';
import type { PartitionReader, ReadResult, Source } from '../connectors/connector.ts';
import type { SourcePlan } from '../plan/plan.ts';
import type { Partition } from '../plan/progress.ts';
import type { PartitionStatus } from '../protocol/messages.ts';
import { Doorbell } from '../signal.ts';
import { END_OF_TIME, NO_TIME } from '../time.ts';
import { RateLimit, ReadAhead, TurnSize } from './pacing.ts';

export const CHUNK_BYTES = 4000 << 10;
const MOST_CHUNKS_IN_FLIGHT = 2;
const FIRST_POLL_MS = 10;
const SLOWEST_POLL_MS = 500;

export interface PumpSetup {
  plan: SourcePlan;
  source: Source;
  self: number;
  clock: Clock;
  signal: AbortSignal;
  /** Whether some step holds this source's rows until the watermark passes. */
  awaited: boolean;
  /** The link's buffers that no pump is using. */
  buffers: Buffer[];
  /** The `alignedWatermark` of the slowest of this worker's other pumps. */
  othersSlowest(): number;
  congested(): boolean;
  sendChunk(partition: number, result: Extract<ReadResult, { kind: 'rows' }>): void;
  sendMark(partition: number, state: 'idle' | 'finished'): void;
}

interface Reading {
  id: number;
  reader: PartitionReader | undefined;
  status: PartitionStatus;
  /** Its first row is read alone, to learn where in time it lies before much of it becomes state. */
  probe: 'due' | 'sent' | 'done';
  /** How far its last chunk moved its watermark. */
  strideMs: number;
  lastRowsAt: number;
  pollMs: number;
  nextReadAt: number;
  /** Set by a wake during a read, whose result may be out of date. */
  woken: boolean;
}

/** Reads one source's partitions on this worker, lowest watermark first, as fast as the engine and the limits allow. */
export class SourcePump {
  private readonly setup: PumpSetup;
  private readonly readings = new Map<number, Reading>();
  private readonly changed = new Set<Reading>();
  private readonly doorbell = new Doorbell();
  private readonly rateLimit: RateLimit | undefined;
  private readonly readAhead = new ReadAhead();
  /** The chunks that the engine has not yet consumed, each with the buffer that was lent for it. */
  private readonly inFlight: { partition: number; buffer: Buffer | undefined; sentAt: number }[] = [];
  private readonly turnSize = new TurnSize();
  private slowest = NO_TIME;
  private jobSlowest = END_OF_TIME;

  constructor(setup: PumpSetup) {
    const { rateLimit } = setup.plan.spec;
    this.setup = setup;
    this.rateLimit = rateLimit === undefined ? undefined : new RateLimit(rateLimit, setup.clock.now());
    setup.signal.addEventListener('abort', () => this.wake());
  }

  add({ id, name, cursor, pinnedTo, markedIdle, size }: Partition): void {
    const { plan, source, self, clock } = this.setup;
    if (cursor.finished) return;
    const reachable = pinnedTo === undefined || pinnedTo === self;
    const reading: Reading = {
      id,
      reader: undefined,
      status: {
        name,
        worker: reachable ? self : undefined,
        state: reachable ? 'reading' : 'unreachable',
        watermark: cursor.maxTime - (plan.eventTime?.maxOutOfOrdernessMs ?? 0),
        left: cursor.position === undefined ? size : undefined,
      },
      probe: this.aligns && cursor.maxTime === NO_TIME ? 'due' : 'done',
      strideMs: 0,
      lastRowsAt: cursor.idle ? NO_TIME : clock.now(),
      pollMs: FIRST_POLL_MS,
      nextReadAt: 0,
      woken: false,
    };
    const wake = (): void => {
      reading.woken = true;
      reading.nextReadAt = 0;
      this.wake();
    };
    if (reachable) reading.reader = source.open(name, cursor.position, wake);
    if (markedIdle) {
      reading.status.state = 'idle';
      this.setup.sendMark(id, 'idle');
    }
    this.readings.set(id, reading);
    this.changed.add(reading);
    this.wake();
  }

  /** `jobSlowest` is the least watermark of the job's bounded sources while state is large, and END_OF_TIME otherwise. */
  setPace(slowest: number, share: number, jobSlowest: number): void {
    this.slowest = slowest;
    this.jobSlowest = jobSlowest;
    this.rateLimit?.setShare(share);
    this.wake();
  }

  consumed(partition: number, watermark: number): void {
    const chunk = this.inFlight.shift();
    this.giveBack(chunk?.buffer);
    if (chunk) this.turnSize.adapt(this.setup.clock.now() - chunk.sentAt);
    const reading = this.readings.get(partition);
    if (reading) {
      reading.probe = 'done';
      reading.strideMs = reading.status.watermark > NO_TIME ? watermark - reading.status.watermark : 0;
      reading.status.watermark = watermark;
      this.changed.add(reading);
    }
    this.wake();
  }

  /** Bounded sources that end up in state take turns by event time. For any other, this is END_OF_TIME. */
  get alignedWatermark(): number {
    let least = END_OF_TIME;
    if (!this.aligns) return least;
    for (const { status } of this.readings.values())
      if (status.state !== 'idle') least = Math.min(least, status.watermark);
    return least;
  }

  private get aligns(): boolean {
    const { awaited, plan } = this.setup;
    return awaited && plan.bounded && plan.eventTime !== undefined;
  }

  wake(): void {
    this.doorbell.ring();
  }

  takeChanged(): [number, PartitionStatus][] {
    const statuses = [...this.changed].map(({ id, status }): [number, PartitionStatus] => [id, { ...status }]);
    this.changed.clear();
    return statuses;
  }

  /** Until the signal aborts. Closes its readers on the way out. */
  async run(): Promise<void> {
    const { clock, signal } = this.setup;
    try {
      while (!signal.aborted) {
        const blocked = this.inFlight.length >= MOST_CHUNKS_IN_FLIGHT || this.setup.congested();
        const waitMs = blocked
          ? Number.POSITIVE_INFINITY
          : this.rateLimit?.waitMs(clock.now()) || (await this.readNext());
        if (waitMs > 0) await this.doorbell.wait(clock, waitMs);
      }
    } finally {
      await Promise.allSettled([...this.readings.values()].map((reading) => reading.reader?.close()));
    }
  }

  /** Reads the lowest partition that has rows. Returns how long there is nothing to do. */
  private async readNext(): Promise<number> {
    const { clock, signal } = this.setup;
    const now = clock.now();
    const limit = this.watermarkLimit();
    const ready: Reading[] = [];
    let lowest: Reading | undefined;
    let nextAt = Number.POSITIVE_INFINITY;
    for (const reading of this.readings.values()) {
      if (!reading.reader || reading.probe === 'sent' || this.mayBePast(reading, limit)) continue;
      if (reading.status.watermark > limit && reading.status.state !== 'idle') this.setState(reading, 'paused');
      else if (reading.nextReadAt > now) nextAt = Math.min(nextAt, reading.nextReadAt);
      else {
        ready.push(reading);
        if (!lowest || this.order(reading, lowest) < 0) lowest = reading;
      }
    }
    if (!lowest) return Math.min(nextAt - now, SLOWEST_POLL_MS);
    if (await this.read(lowest)) return 0;
    if (lowest.status.state === 'finished') return 0;
    for (const reading of ready.sort((a, b) => this.order(a, b))) {
      if (signal.aborted || (reading !== lowest && reading.reader && (await this.read(reading)))) break;
    }
    return 0;
  }

  /** Whether the chunks in flight are likely to take a partition past the limit. It then waits to hear. */
  private mayBePast({ id, status, strideMs }: Reading, limit: number): boolean {
    const chunks = this.inFlight.reduce((count, { partition }) => count + Number(partition === id), 0);
    return this.aligns && chunks > 0 && status.watermark + chunks * strideMs > limit;
  }

  private order(a: Reading, b: Reading): number {
    return this.setup.awaited || this.setup.plan.bounded
      ? a.status.watermark - b.status.watermark
      : a.lastRowsAt - b.lastRowsAt;
  }

  /** Partitions beyond this watermark wait for the slower ones. The slowest is never beyond it. */
  private watermarkLimit(): number {
    const { plan } = this.setup;
    if (!plan.eventTime) return END_OF_TIME;
    const byDrift = plan.eventTime.maxDriftMs === undefined ? END_OF_TIME : this.slowest + plan.eventTime.maxDriftMs;
    if (!this.aligns) return byDrift;
    const tooFar = this.jobSlowest < END_OF_TIME && this.readAhead.isTooFar(this.jobSlowest);
    return Math.min(byDrift, this.setup.othersSlowest(), tooFar ? this.jobSlowest : END_OF_TIME);
  }

  /** Returns whether it gave rows. */
  private async read(reading: Reading): Promise<boolean> {
    const { plan, clock, signal } = this.setup;
    const reader = reading.reader as PartitionReader;
    const probing = reading.probe === 'due' && this.readings.size > 1;
    reading.woken = false;
    const buffer = this.setup.buffers.pop();
    const keepsClose = this.jobSlowest < END_OF_TIME || plan.eventTime?.maxDriftMs !== undefined;
    const turnBytes = this.turnSize.bytesFor(this.readings.size, keepsClose);
    const result = await reader.read({
      buffer,
      maxBytes: Math.min(turnBytes, CHUNK_BYTES),
      maxRangeBytes: turnBytes,
      maxRows: probing ? 1 : (this.rateLimit?.rows ?? Number.POSITIVE_INFINITY),
    });
    if (signal.aborted) return false;
    const now = clock.now();
    if (result.kind === 'rows') {
      this.inFlight.push({ partition: reading.id, buffer, sentAt: now });
      this.rateLimit?.spend(result.rows ?? 0);
      if (plan.bounded) this.readAhead.add(reading.status.watermark, (result.range ?? result.chunk.bytes).length);
      Object.assign(reading, { probe: probing ? 'sent' : 'done', lastRowsAt: now, pollMs: FIRST_POLL_MS });
      Object.assign(reading.status, result.progress);
      this.setState(reading, 'reading');
      this.setup.sendChunk(reading.id, result);
      return true;
    }
    this.giveBack(buffer);
    if (result.kind === 'finished') {
      await this.finish(reading);
      return false;
    }
    reading.nextReadAt = reading.woken ? 0 : now + reading.pollMs;
    reading.pollMs = Math.min(2 * reading.pollMs, SLOWEST_POLL_MS);
    if (reading.status.state === 'idle') return false;
    // Only a read that has just found nothing can make a partition idle, so backpressure never does.
    if (result.kind === 'caught-up' && plan.eventTime && now - reading.lastRowsAt >= plan.eventTime.idleTimeoutMs) {
      this.setState(reading, 'idle');
      this.setup.sendMark(reading.id, 'idle');
    } else {
      this.setState(reading, result.kind === 'caught-up' ? 'caught-up' : 'reading');
    }
    return false;
  }

  private async finish(reading: Reading): Promise<void> {
    reading.status.left = 0;
    this.setState(reading, 'finished');
    this.readings.delete(reading.id);
    this.setup.sendMark(reading.id, 'finished');
    await reading.reader?.close();
  }

  private giveBack(buffer: Buffer | undefined): void {
    if (buffer) this.setup.buffers.push(buffer);
  }

  private setState(reading: Reading, state: PartitionStatus['state']): void {
    if (reading.status.state !== state) this.changed.add(reading);
    reading.status.state = state;
  }
}
