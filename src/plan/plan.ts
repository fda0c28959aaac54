import type { SinkSpec } from '../api/sink.ts';
import type { SourceSpec } from '../api/source.ts';
import type { CheckpointsPlan } from './checkpoints.ts';
import type { AggregateCall, DeclaredFunction, Expr, SortKey } from './sql/expression.ts';
import type { Field } from './types.ts';

/** A checked job, as plain JSON. Steps are in an order in which every input comes before its readers. */
export interface Plan {
  virtualNodes: number;
  onBadRow: 'fail' | 'skip';
  sources: SourcePlan[];
  steps: StepPlan[];
  sinks: SinkPlan[];
  functions?: FunctionPlan[];
  checkpoints: CheckpointsPlan;
  /** Per worker. */
  state: { memoryBytes?: number; spill: boolean; diskBytes: number };
}

export interface Stream {
  name: string;
  fields: Field[];
  /** Which window each row carries: one with bounds, the global one, or none. */
  window: 'bounded' | 'global' | 'none';
  /** Whether rows still have their partition and offset, which then break ties in event time. */
  fromSource: boolean;
  /** Set when rows are inserts, updates and deletes. `key` names the columns that identify a row, where known. */
  updating?: { key?: string[] };
  /** Set when a retraction cannot find the window of the row that it retracts, since both are timed by arrival. */
  retractsByArrival?: boolean;
}

export interface EventTimePlan {
  column: number;
  maxOutOfOrdernessMs: number;
  idleTimeoutMs: number;
  advanceWhenIdle: boolean;
  maxDriftMs?: number;
  maxFutureSkewMs: number;
}

export interface SourceField extends Field {
  /** The keys that lead to the value in a record. */
  path: string[];
  format?: string;
  timeZone?: string;
}

export interface SourcePlan {
  name: string;
  /** Its place in the manifest, such as `spec.sources[0]`, for errors. */
  path: string;
  spec: SourceSpec;
  fields: SourceField[];
  output: Stream;
  /** Absent for processing time. */
  eventTime?: EventTimePlan;
  /** Whether the source ends: its partitions are all known at the start, and each has a last row. */
  bounded: boolean;
}

export interface SinkPlan {
  name: string;
  path: string;
  spec: SinkSpec;
  input: Stream;
  /** The columns by which the sink keeps or routes rows. */
  key?: number[];
}

/** The windows of a fixed grid. A tumbling window slides by its size. */
export interface GridShape {
  kind: 'sliding' | 'cumulating';
  sizeMs: number;
  /** The slide, or the step. */
  periodMs: number;
  offsetMs: number;
  timeZone?: string;
}

export type WindowShape =
  | GridShape
  | { kind: 'global' }
  | { kind: 'session'; gapMs: number }
  | { kind: 'rolling'; sizeMs?: number; rows?: number }
  | { kind: 'count'; size: number; slide: number; intervalMs?: number };

export type EmitPlan =
  | { mode: 'onWatermark' }
  | { mode: 'onUpdate'; deleteClosed: boolean }
  | { mode: 'periodic'; everyMs: number; deleteClosed: boolean };

interface StepBase {
  name: string;
  path: string;
  input: Stream;
  output: Stream;
}

export interface WindowPlan extends StepBase {
  kind: 'window';
  shape: WindowShape;
  groups: Expr[];
  /** Set when each input row comes out: without aggregates, or from a rolling window that is not updating. */
  carried?: Expr[];
  calls: AggregateCall[];
  /** What `results` are computed from: `carried` or else the groups, then the bounds or window id, then each call. */
  scope: Field[];
  results: Expr[];
  allowedLatenessMs: number;
  emit: EmitPlan;
}

export interface TopPlan extends StepBase {
  kind: 'top';
  limit: number;
  orderBy: SortKey[];
  partitionBy: Expr[];
  withTies: boolean;
}

export interface JoinPlan extends StepBase {
  kind: 'join';
  right: Stream;
  keepLeft: boolean;
  keepRight: boolean;
  /** The columns that must be equal, by their position in each input. */
  using: { left: number; right: number }[];
  /** Where each output column comes from: the left row if it has the column and exists, or else the right. */
  columns: ({ left?: number; right?: number } | { bound: 'start' | 'end' })[];
}

export interface DedupePlan extends StepBase {
  kind: 'dedupe';
  by: number[];
  ttlMs: number;
}

export interface FilterPlan extends StepBase {
  kind: 'filter';
  condition: Expr;
}

export interface SelectPlan extends StepBase {
  kind: 'select';
  columns: Expr[];
}

/** Code of the user's, which only workers read. */
export interface CodeModule {
  /** Its place in the manifest, such as `spec.steps[0].code.file`. */
  path: string;
  origin: { file: string } | { inline: string } | { configMap: { name: string; key: string } };
  timeoutMs: number;
}

export interface CodePlan extends StepBase {
  kind: 'code';
  module: CodeModule;
  /** Absent for a step without state. */
  keyBy?: number[];
  ttlMs?: number;
}

export interface FunctionPlan extends DeclaredFunction {
  module: CodeModule;
}

export type StepPlan = FilterPlan | SelectPlan | WindowPlan | TopPlan | JoinPlan | DedupePlan | CodePlan;
