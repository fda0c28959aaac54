import type { Field } from '../../plan/types.ts';
import type { Batch } from '../batch.ts';
import type { UserCode } from '../code/user-code.ts';
import type { Records } from '../state/records.ts';
import type { StepState } from '../state/step-state.ts';

/** Takes a stream. After `advance(w)`, a row with a time below `w` comes only with a `watermark` of at least `w`. */
export interface Outlet {
  push(batch: Batch): void;
  advance(watermark: number): void;
}

/** Why each bad row of a batch failed, by row. */
export type Failures = Map<number, string>;

export interface StepContext {
  virtualNodes: number;
  /** The clock's reading when the engine was last called. */
  now(): number;
  partitionName(id: number): string;
  code: UserCode;
  /** The greatest event time that the step's sources have read, once they have all ended. Until then, Infinity. */
  endOfInput(): number;
  late(batch: Batch): void;
  /** Routes or counts the failed rows, or throws if they stop the job. `fields` default to the input's. */
  reject(batch: Batch, failures: Failures, fields?: Field[]): void;
}

/** Takes records to the workers that own their virtual nodes, in order with the watermarks. */
export interface Exchange {
  /** Sends every entry. `side` tells a join's inputs apart. */
  send(records: Records, side?: number): void;
  advance(watermark: number): void;
}

/** The half of a keyed step that runs where the rows are. It holds nothing across a barrier. */
export interface Sender {
  /** One for each input. */
  inputs: Outlet[];
  /** Sends what it holds. Unless a barrier is due, it may keep what no result is waiting for. */
  flush?(barrier: boolean): void;
  /** Where windows are known in advance: the first watermark after this one that closes any. */
  nextClose?(watermark: number): number;
}

/** The half of a keyed step that runs where the keys are. */
export interface Operator {
  receive(records: Records, entries: Int32Array, count: number, side: number): void;
  /** Emits what the watermark closes. */
  advance(watermark: number): void;
  /** The watermark of its output, given that of its input. */
  outputWatermark(watermark: number): number;
  /** The least watermark at which `advance` has anything to do. Undefined if the clock may give it work too. */
  dueAt?(): number | undefined;
  /** For what the clock triggers. */
  tick?(): void;
}

export interface OperatorSetup {
  state: StepState;
  /** How far the step had advanced when the state was saved. */
  watermark: number;
  emit(batch: Batch): void;
}

/** A step with state, compiled. */
export interface KeyedStep {
  /** An empty container with the layout of the records that cross the exchange. */
  inbox: Records;
  /** Set if its operator keeps deadlines by the clock, and so must stay in memory. */
  watchesClock?: boolean;
  sender(exchange: Exchange): Sender;
  /** There may be one for each page of the state, and any may be dropped and made again between two calls. */
  operator(setup: OperatorSetup): Operator;
}
