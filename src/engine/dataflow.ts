import type { Plan, SinkPlan, SourcePlan, StepPlan } from '../plan/plan.ts';
import { type NodeCounts, noCounts, type Partition, type Share } from '../plan/progress.ts';
import { inputsOf, isKeyed, lateName, rejectedName, sinkKey, sourcesOf } from '../plan/streams.ts';
import { NO_TIME } from '../time.ts';
import { BATCH_ROWS } from './arrays.ts';
import { BadRows, rowAsJson } from './bad-rows.ts';
import { isRetraction, partsOf } from './batch.ts';
import { linkFunctions } from './code/functions.ts';
import { keyedCodeStep } from './code/keyed.ts';
import { statelessCodeStep } from './code/stateless.ts';
import type { UserCode } from './code/user-code.ts';
import type { Decoder, Encoder } from './codec.ts';
import { PagedOperator } from './paged-operator.ts';
import { SourceFeed } from './sources/source-feed.ts';
import { Stage } from './stage.ts';
import type { StateStore } from './state/state-store.ts';
import { dedupeStep } from './steps/dedupe.ts';
import { joinStep } from './steps/join.ts';
import { filterStep, selectStep } from './steps/stateless.ts';
import type { KeyedStep, Outlet, StepContext } from './steps/step.ts';
import { topStep } from './steps/top.ts';
import { countRows, StreamOutlet } from './stream.ts';
import { windowStep } from './windows/index.ts';
import { ResultRows } from './windows/result-rows.ts';
import { RowWindows } from './windows/row-windows.ts';

export interface DataflowSetup {
  plan: Plan;
  share: Share;
  state: StateStore;
  /** In the order of the plan's sources and sinks. */
  decoders: Decoder[];
  encoders: Encoder[];
  code: UserCode;
  now(): number;
  sendRecords(worker: number, stage: number, side: number, bytes: Uint8Array): void;
  output(sink: number, bytes: Uint8Array): void;
  warn(message: string): void;
}

/** A plan's sources, steps and sinks, compiled and connected for one worker. */
export class Dataflow {
  readonly feeds: SourceFeed[];
  /** Each comes after those that feed it. */
  readonly stages: Stage[] = [];
  readonly counts = new Map<string, NodeCounts>();
  readonly partitions = new Map<number, Pick<Partition, 'name' | 'source'>>();
  private readonly setup: DataflowSetup;
  private readonly streams = new Map<string, StreamOutlet>();

  constructor(setup: DataflowSetup) {
    this.setup = setup;
    for (const partition of setup.share.partitions) this.partitions.set(partition.id, partition);
    this.feeds = setup.plan.sources.map((source, index) => this.addSource(source, setup.decoders[index]));
    for (const step of setup.plan.steps) this.addStep(linkFunctions(step, setup.plan.functions ?? [], setup.code));
    for (const [index, sink] of setup.plan.sinks.entries()) this.addSink(sink, index);
  }

  private addSource(plan: SourcePlan, decoder: Decoder): SourceFeed {
    const counts = this.countsOf(plan.name);
    const output = this.addStream(plan.name, (rows) => {
      counts.rowsIn += rows;
      counts.rowsOut += rows;
    });
    const rejected = this.addStream(rejectedName(plan.name));
    const badRows = this.badRows(`source ${plan.name}`, plan.name, rejected);
    return new SourceFeed({ plan, share: this.setup.share, decoder, outputs: [output, rejected], badRows, counts });
  }

  private addStep(step: StepPlan): void {
    const counts = this.countsOf(step.name);
    const output = this.addStream(step.name, (rows) => (counts.rowsOut += rows));
    const late = this.addStream(lateName(step.name), (rows) => (counts.late += rows));
    const rejected = this.addStream(rejectedName(step.name));
    const context = this.contextOf(step, late, this.badRows(`step ${step.name}`, step.name, rejected));
    const inputs = isKeyed(step)
      ? this.addStage(step.name, keyedStep(step, context), output, rejected)
      : [statelessStep(step, context, output, rejected)];
    inputsOf(step).forEach((input, side) => {
      this.read(input.name, counts, {
        push: (batch) => inputs[side].push(batch),
        advance(watermark) {
          inputs[side].advance(watermark);
          late.advance(watermark);
        },
      });
    });
  }

  private addStage(name: string, step: KeyedStep, output: Outlet, rejected: Outlet): Outlet[] {
    const { share, state, sendRecords } = this.setup;
    const index = this.stages.length;
    const watermark = Object.hasOwn(share.watermarks, name) ? share.watermarks[name] : NO_TIME;
    const operator = new PagedOperator(step, state.of(name), state.budget, watermark, (batch) => output.push(batch));
    const send = (worker: number, side: number, bytes: Uint8Array): void => sendRecords(worker, index, side, bytes);
    this.stages.push(new Stage({ name, step, share, operator, watermark, outputs: [output, rejected], send }));
    return this.stages[index].sender.inputs;
  }

  private addSink(sink: SinkPlan, index: number): void {
    const { encoders, output } = this.setup;
    const counts = this.countsOf(sinkKey(sink.name));
    this.read(sink.input.name, counts, {
      push(batch) {
        counts.rowsOut = counts.rowsIn;
        // So that the bytes are still in the cache when they are passed on.
        for (const part of partsOf(batch, BATCH_ROWS)) output(index, encoders[index].encode(part));
      },
      advance() {},
    });
  }

  private contextOf(step: StepPlan, late: Outlet, badRows: BadRows): StepContext {
    const partitionName = (id: number): string => this.partitions.get(id)?.name as string;
    const sources = sourcesOf(this.setup.plan, step);
    const feeds = this.feeds.filter((feed) => sources.includes(feed.plan.name));
    return {
      virtualNodes: this.setup.plan.virtualNodes,
      now: this.setup.now,
      partitionName,
      code: this.setup.code,
      endOfInput: () => Math.max(...feeds.map((feed) => feed.watermark.lastTime)),
      late: (batch) => late.push(batch),
      reject(batch, failures, fields = step.input.fields) {
        const { partition, offset, changes, watermark } = batch;
        // What a retraction takes back was rejected when it came.
        const failed = [...failures]
          .filter(([row]) => !(changes && isRetraction(changes[row])))
          .sort(([a], [b]) => a - b);
        badRows.take(
          failed.map(([row, reason]) => ({
            partition: partition && partitionName(partition[row]),
            offset: offset?.[row] ?? null,
            reason,
            raw: () => rowAsJson(batch, row, fields),
            time: batch.time[row],
            watermark: watermark ? watermark[row] : NO_TIME,
          })),
        );
      },
    };
  }

  private badRows(label: string, name: string, rejected: StreamOutlet): BadRows {
    const { plan, warn } = this.setup;
    const place = (partition: string, offset: number): string => {
      const source = [...this.partitions.values()].find((known) => known.name === partition)?.source;
      const { files, format } = plan.sources.find((each) => each.name === source)?.spec ?? {};
      const unit = !files ? 'offset' : ['parquet', 'avro'].includes(format as string) ? 'row' : 'line';
      return `${files ? '' : 'partition '}${partition} ${unit} ${offset}`;
    };
    return new BadRows({ label, name, policy: plan.onBadRow, rejected, counts: this.countsOf(name), place, warn });
  }

  private read(stream: string, counts: NodeCounts, reader: Outlet): void {
    this.streams.get(stream)?.readers.push({
      push(batch) {
        counts.rowsIn += countRows(batch);
        reader.push(batch);
      },
      advance: (watermark) => reader.advance(watermark),
    });
  }

  private addStream(name: string, onRows?: (count: number) => void): StreamOutlet {
    const stream = new StreamOutlet(onRows);
    this.streams.set(name, stream);
    return stream;
  }

  private countsOf(name: string): NodeCounts {
    const counts = this.counts.get(name) ?? noCounts();
    this.counts.set(name, counts);
    return counts;
  }
}

function keyedStep(step: StepPlan, context: StepContext): KeyedStep {
  switch (step.kind) {
    case 'window':
      return windowStep(step, context);
    case 'top':
      return topStep(step, context);
    case 'join':
      return joinStep(step, context);
    case 'dedupe':
      return dedupeStep(step, context);
    case 'code':
      return keyedCodeStep(step, context);
    default:
      throw new Error(`a ${step.kind} step has no state`);
  }
}

function statelessStep(step: StepPlan, context: StepContext, output: Outlet, rejected: Outlet): Outlet {
  const outputs: Outlet = {
    push: (batch) => output.push(batch),
    advance(watermark) {
      output.advance(watermark);
      rejected.advance(watermark);
    },
  };
  if (step.kind === 'window' && 'periodMs' in step.shape)
    return new RowWindows(new ResultRows(step, context), step.shape, outputs);
  if (step.kind === 'code') return statelessCodeStep(step, context, outputs);
  if (step.kind !== 'filter' && step.kind !== 'select') throw new Error(`a ${step.kind} step has state`);
  const transform = step.kind === 'filter' ? filterStep(step, context) : selectStep(step.columns, context);
  return { push: (batch) => output.push(transform(batch)), advance: outputs.advance };
}
