import type { Share } from '../plan/progress.ts';
import { NO_TIME } from '../time.ts';
import { countingSort, firstIndexes, withRoom } from './arrays.ts';
import type { PagedOperator } from './paged-operator.ts';
import { RecordWriter, readRecords } from './state/record-format.ts';
import type { Records } from './state/records.ts';
import type { Exchange, KeyedStep, Outlet, Sender } from './steps/step.ts';

const MESSAGE_BYTES = 256 << 10;

export interface StageSetup {
  name: string;
  step: KeyedStep;
  share: Share;
  operator: PagedOperator;
  /** The watermark of the checkpoint. */
  watermark: number;
  /** The streams whose watermark is the operator's. */
  outputs: Outlet[];
  /** The bytes are valid only during the call. */
  send(worker: number, side: number, bytes: Uint8Array): void;
}

/** One keyed step on one worker: its sender, its operator, and the exchange between all workers' senders and operators. */
export class Stage implements Exchange {
  readonly name: string;
  readonly sender: Sender;
  /** What this worker's sender has promised. */
  sent = NO_TIME;
  /** The least of what all workers' senders have promised. */
  watermark: number;
  private readonly setup: StageSetup;
  private readonly promised = new Map<number, number>();
  /** By virtual node: the position of its owner in `workers`. */
  private readonly destinations: Uint16Array;
  private readonly selfIndex: number;
  private readonly writer = new RecordWriter(4096);
  private sorted: Int32Array = new Int32Array(0);

  constructor(setup: StageSetup) {
    const { workers, owners, self } = setup.share;
    this.setup = setup;
    this.name = setup.name;
    this.watermark = setup.watermark;
    this.destinations = Uint16Array.from(owners, (owner) => workers.indexOf(owner));
    this.selfIndex = workers.indexOf(self);
    for (const worker of workers) this.promised.set(worker, NO_TIME);
    this.sender = setup.step.sender(this);
  }

  send(records: Records, side = 0): void {
    const { operator, share } = this.setup;
    if (records.end === 0) return;
    if (share.workers.length === 1) {
      operator.receive(records, firstIndexes(records.end), records.end, side);
      return;
    }
    this.sorted = withRoom(this.sorted, records.end);
    const ends = countingSort(
      firstIndexes(records.end),
      records.end,
      records.nodes,
      this.destinations,
      share.workers.length,
      this.sorted,
    );
    share.workers.forEach((worker, index) => {
      if (index !== this.selfIndex)
        this.sendAway(worker, records, this.sorted.subarray(ends[index - 1] ?? 0, ends[index]), side);
    });
    const own = this.sorted.subarray(ends[this.selfIndex - 1] ?? 0, ends[this.selfIndex]);
    operator.receive(records, own, own.length, side);
  }

  advance(watermark: number): void {
    if (watermark <= this.sent) return;
    this.sent = watermark;
    this.receiveWatermark(this.setup.share.self, watermark);
  }

  receive(bytes: Uint8Array, side: number): void {
    const { inbox } = this.setup.step;
    readRecords(bytes, inbox);
    this.setup.operator.receive(inbox, firstIndexes(inbox.end), inbox.end, side);
  }

  receiveWatermark(worker: number, watermark: number): void {
    this.promised.set(worker, watermark);
    let least = watermark;
    for (const promised of this.promised.values()) least = Math.min(least, promised);
    if (least <= this.watermark) return;
    this.watermark = least;
    this.setup.operator.advance(least);
    this.advanceOutputs();
  }

  tick(): void {
    this.setup.operator.tick?.();
    this.advanceOutputs();
  }

  /** At a barrier, once all input has arrived. */
  settle(): void {
    this.setup.operator.settle();
    this.advanceOutputs();
  }

  advanceOutputs(): void {
    const watermark = this.setup.operator.outputWatermark(this.watermark);
    for (const output of this.setup.outputs) output.advance(watermark);
  }

  private sendAway(worker: number, records: Records, entries: Int32Array, side: number): void {
    const { writer } = this;
    for (let index = 0; index < entries.length; index++) {
      writer.write(records, entries[index], 0);
      if (writer.byteLength >= MESSAGE_BYTES || index + 1 === entries.length)
        this.setup.send(worker, side, writer.take());
    }
  }
}
