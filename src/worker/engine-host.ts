import { FileExtent } from '../connectors/files/file-extent.ts';
import type { Decoder, Encoder } from '../engine/codec.ts';
import { Engine } from '../engine/engine.ts';
import { STATE_LIMITS, type StateLimits, StateStore } from '../engine/state/state-store.ts';
import { loadDecoder, loadEncoder } from '../formats/index.ts';
import type { Plan } from '../plan/plan.ts';
import { toFault } from '../protocol/faults.ts';
import { HEARTBEAT_MS } from '../protocol/messages.ts';
import { loadCode } from './code/load.ts';
import type { CallMarker } from './code/watchdog.ts';
import type { Command, EngineEvent } from './engine-link.ts';
import type { StateBudget } from './state-budget.ts';

export const TICK_MS = 50;
/** Under load, the longest that watermarks and small messages wait to be sent. */
const FLUSH_MS = 10;
/** The same for an idle engine, unless a window is known to be waiting. */
export const IDLE_FLUSH_MS = 5;
const CROWDED_BYTES = 8 << 20;

export interface HostSetup {
  now(): number;
  /** The payload is valid only during the call. */
  emit(event: EngineEvent & { attempt: number }, payload?: Uint8Array): void;
  /** The milliseconds spent waiting for input, and for room for output, since this was last asked. */
  takeWaits(): { idleMs: number; blockedMs: number };
  limits?: StateLimits;
  marker?: CallMarker;
  /** Without it, state is not limited. */
  openBudget?(plan: Plan): StateBudget;
}

type Begin = Extract<Command, { type: 'begin' }>;

/** Runs one engine after another on the engine thread, and keeps the state between them at a rescale. */
export class EngineHost {
  private readonly setup: HostSetup;
  private begun: Begin | undefined;
  private codecs: { key: string; decoders: Decoder[]; encoders: Encoder[] } | undefined;
  private state: StateStore | undefined;
  private budget: StateBudget | undefined;
  private engine: Engine | undefined;
  private now = 0;
  /** Whether a source has a limit that depends on the other workers. */
  private paced = false;
  private barrierAt = 0;
  private readonly last = { tickAt: 0, flushAt: 0, reportAt: 0, pace: '', crowded: false, ended: false };
  private readonly warned = new Set<string>();

  constructor(setup: HostSetup) {
    this.setup = setup;
  }

  /** If this returns a promise, nothing else may be called until it has settled. It never rejects. */
  handle(command: Command, payload: Uint8Array): Promise<void> | undefined {
    if (command.type === 'begin') return this.begin(command).catch((error) => this.fail(error));
    if (command.attempt !== this.begun?.attempt) return undefined;
    this.guard(() => {
      this.apply(command, payload);
      if (this.now - this.last.flushAt >= FLUSH_MS) this.housekeep();
    });
    return undefined;
  }

  /** To be called when no command is waiting. Returns how long the caller may wait for one before it calls again. */
  idle(): number {
    // Between the chunks of a fast source, there is no need to flush after every one.
    const sinceFlushMs = Math.abs(this.setup.now() - this.last.flushAt);
    if (sinceFlushMs < IDLE_FLUSH_MS && !this.compacting && !this.engine?.isFlushDue)
      return IDLE_FLUSH_MS - sinceFlushMs;
    this.guard(() => this.housekeep());
    return this.compacting ? 0 : TICK_MS;
  }

  private get compacting(): boolean {
    return this.engine?.running === true && this.state?.compacting === true;
  }

  private async begin(command: Begin): Promise<void> {
    const { plan, share, keepState } = command;
    this.begun = command;
    this.paced = plan.sources.some(
      (source) => source.spec.rateLimit !== undefined || source.eventTime?.maxDriftMs !== undefined,
    );
    this.engine = undefined;
    Object.assign(this.last, { pace: '', ended: false, reportAt: this.setup.now() });
    if (!keepState || !this.state) {
      const sealed: ConstructorParameters<typeof StateStore>[0] = ({ tables, bytes }, sequence) =>
        this.emit({ type: 'block', sequence, tables }, bytes);
      this.dropState();
      this.budget = this.setup.openBudget?.(plan);
      this.state = new StateStore(sealed, this.setup.limits ?? STATE_LIMITS, this.budget);
    }
    this.state.begin(
      Uint8Array.from(share.owners, (owner) => Number(owner === share.self)),
      command.inheritedBlocks,
    );
    const key = JSON.stringify([plan.sources, plan.sinks]);
    if (this.codecs?.key === key) return;
    const [decoders, encoders] = await Promise.all([
      Promise.all(plan.sources.map(loadDecoder)),
      Promise.all(plan.sinks.map(loadEncoder)),
    ]);
    this.codecs = { key, decoders, encoders };
  }

  private apply(command: Exclude<Command, Begin>, payload: Uint8Array): void {
    const { engine, state } = this;
    switch (command.type) {
      case 'restore':
        state?.replay({ tables: command.tables, bytes: payload }, (this.begun as Begin).share.watermarks);
        break;
      case 'run':
        this.run(command.rewrite);
        break;
      case 'chunk': {
        const { partition, context, range, position } = command;
        engine?.read(partition, { bytes: payload, extent: range && new FileExtent(range), context }, position);
        break;
      }
      case 'mark':
        engine?.mark(command.partition, command.state);
        break;
      case 'partitions':
        engine?.addPartitions(command.partitions);
        break;
      case 'peer':
        engine?.receive(command.worker, command.message, payload);
        break;
      case 'barrier':
        this.barrierAt = this.now;
        engine?.barrier(command.pause);
        break;
      case 'compact':
        state?.startCompaction();
        break;
      case 'halt':
        this.begun = undefined;
        this.dropState();
        break;
    }
  }

  private run(rewrite: boolean): void {
    const { begun, state, codecs } = this;
    if (!begun || !state || !codecs) return;
    if (rewrite) state.compactNow();
    this.engine = new Engine({
      plan: begun.plan,
      share: begun.share,
      state,
      decoders: codecs.decoders,
      encoders: codecs.encoders,
      code: loadCode(begun.plan, begun.code ?? [], this.setup.marker),
      now: () => this.now,
      toPeer: (worker, message, payload) => this.emit({ type: 'peer', worker, message }, payload),
      output: (sink, bytes) => bytes.length > 0 && this.emit({ type: 'output', sink }, bytes),
      consumed: (partition, watermark) => this.emit({ type: 'consumed', partition, watermark }),
      snapshot: (snapshot) => {
        this.passOnWarnings();
        this.emit({ type: 'snapshot', snapshot, stoppedMs: this.setup.now() - this.barrierAt });
      },
      warn: (message) => this.emit({ type: 'warning', message }),
    });
    this.sendPace(this.engine);
    this.emit({ type: 'running' });
  }

  private housekeep(): void {
    const { engine, state, last, now } = this;
    if (!engine || !state) return;
    last.flushAt = now;
    if (Math.abs(now - last.tickAt) >= TICK_MS) {
      last.tickAt = now;
      engine.tick();
    }
    engine.flush();
    if (engine.running) state.maintain();
    if (this.paced || this.state?.budget.holdsMoreThan(CROWDED_BYTES) || last.crowded) this.sendPace(engine);
    if (Math.abs(now - last.reportAt) >= HEARTBEAT_MS / 2 || engine.ended !== last.ended) this.report(engine, state);
  }

  private sendPace(engine: Engine): void {
    const pace = {
      sources: engine.sources.map(({ slowest, share }) => ({ slowest, share })),
      crowded: this.state?.budget.holdsMoreThan(CROWDED_BYTES) === true,
    };
    const text = JSON.stringify(pace);
    if (text !== this.last.pace) this.emit({ type: 'pace', pace });
    this.last.pace = text;
    this.last.crowded = pace.crowded;
  }

  private report(engine: Engine, state: StateStore): void {
    const { last } = this;
    const { idleMs, blockedMs } = this.setup.takeWaits();
    const shareOf = (ms: number): number => Math.min(1, ms / Math.max(1, this.now - last.reportAt));
    const report = {
      counts: engine.counts,
      watermarks: engine.sources.map((source) => source.watermark),
      busy: 1 - shareOf(idleMs + blockedMs),
      backpressured: shareOf(blockedMs),
      stateBytes: state.budget.residentBytes,
      spilledBytes: state.budget.spilledBytes,
      changelogFill: state.changelog.fill,
      ended: engine.ended,
    };
    last.reportAt = this.now;
    last.ended = engine.ended;
    this.emit({ type: 'report', report });
  }

  private passOnWarnings(): void {
    for (const message of this.codecs?.decoders.flatMap((decoder) => decoder.warnings?.() ?? []) ?? []) {
      if (!this.warned.has(message)) this.emit({ type: 'warning', message });
      this.warned.add(message);
    }
  }

  private dropState(): void {
    this.budget?.close();
    this.engine = this.state = this.budget = undefined;
  }

  private guard(action: () => void): void {
    this.now = this.setup.now();
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.passOnWarnings();
    this.emit({ type: 'failed', fault: toFault(error) });
    this.begun = undefined;
    this.dropState();
  }

  private emit(event: EngineEvent, payload?: Uint8Array): void {
    if (this.begun) this.setup.emit({ ...event, attempt: this.begun.attempt }, payload);
  }
}
