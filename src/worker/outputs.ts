import type { Sink, UnitId, UnitWriter } from '../connectors/connector.ts';
import type { TableInfo } from '../engine/state/changelog.ts';
import { splitByNode } from '../engine/state/record-format.ts';
import type { WorkerCheckpoint } from '../protocol/messages.ts';
import { type RetryOptions, retrying } from '../retry.ts';
import type { StoredUnit } from '../storage/checkpoints/manifest.ts';
import type { NodeRanges } from '../storage/checkpoints/node-ranges.ts';
import { segmentKey, stagingPrefix, type Writer } from '../storage/checkpoints/paths.ts';
import { encodeSegment } from '../storage/checkpoints/segment.ts';
import type { ObjectStore } from '../storage/object-store.ts';
import { type Backlog, Lane } from './backlog.ts';

export interface OutputsSetup {
  /** For the first checkpoint. */
  writer: Writer;
  nodes: NodeRanges;
  sinks: { name: string; sink: Sink }[];
  store: ObjectStore;
  backlog: Backlog;
  retry: Omit<RetryOptions, 'what'>;
  onError(error: unknown): void;
}

/** Takes what the engine produces between barriers to the sinks and to the store, while the engine goes on. */
export class Outputs {
  private readonly setup: OutputsSetup;
  private writer: Writer;
  private readonly stateLane: Lane;
  private readonly sinkLanes: Lane[];
  private segments: Promise<WorkerCheckpoint['segments'][number]>[] = [];
  private readonly units: ({ id: UnitId; writer: UnitWriter } | undefined)[] = [];
  private readonly unstaged = new Set<UnitWriter>();

  constructor(setup: OutputsSetup) {
    this.setup = setup;
    this.writer = setup.writer;
    this.stateLane = new Lane(setup.backlog, setup.onError);
    this.sinkLanes = setup.sinks.map(() => new Lane(setup.backlog, setup.onError));
  }

  write(index: number, bytes: Uint8Array): void {
    const { writer } = this.units[index] ?? this.beginUnit(index);
    void this.sinkLanes[index].add(bytes.length, () => {
      this.setup.retry.signal.throwIfAborted();
      return writer.write(bytes);
    });
  }

  upload(sequence: number, tables: TableInfo[], records: Uint8Array): void {
    const { store, nodes, retry } = this.setup;
    const key = segmentKey(this.writer, sequence);
    const upload = async (): Promise<WorkerCheckpoint['segments'][number]> => {
      const { data, headBytes, checksum } = encodeSegment(tables, splitByNode(records));
      await retrying({ ...retry, what: `write ${key}` }, () => store.put(key, data));
      return { sequence, ref: { key, size: data.length, headBytes, checksum, nodes } };
    };
    this.segments.push(this.stateLane.add(records.length, upload));
  }

  /** Ends the current checkpoint's output at once, and resolves when all of it is durable. */
  async seal(): Promise<Pick<WorkerCheckpoint, 'segments' | 'units'>> {
    const segments = this.segments;
    const units = this.setup.sinks.map((_, index) => this.stageUnit(index));
    this.segments = [];
    this.writer = { ...this.writer, checkpoint: this.writer.checkpoint + 1 };
    const [stored, staged] = await Promise.all([Promise.all(segments), Promise.all(units)]);
    return { segments: stored, units: staged.flat() };
  }

  /** To be called after the signal has aborted. */
  async abort(): Promise<void> {
    await Promise.all(this.sinkLanes.map((lane) => lane.settled()));
    await Promise.allSettled([...this.unstaged].map((writer) => writer.abort()));
  }

  private beginUnit(index: number): { id: UnitId; writer: UnitWriter } {
    const { name, sink } = this.setup.sinks[index];
    const id = { ...this.writer, stagingPrefix: stagingPrefix(this.writer, name) };
    const unit = { id, writer: sink.begin(id) };
    this.units[index] = unit;
    this.unstaged.add(unit.writer);
    return unit;
  }

  private async stageUnit(index: number): Promise<StoredUnit[]> {
    const unit = this.units[index];
    if (!unit) return [];
    this.units[index] = undefined;
    const staged = await this.sinkLanes[index].add(0, () => unit.writer.stage());
    this.unstaged.delete(unit.writer);
    return staged === undefined ? [] : [{ sink: this.setup.sinks[index].name, id: unit.id, staged }];
  }
}
