import { ValueError } from '../../errors.ts';
import type { KeyedContext, Timer } from '../../index.ts';
import type { CodePlan } from '../../plan/plan.ts';
import type { Field } from '../../plan/types.ts';
import { END_OF_TIME } from '../../time.ts';
import { BATCH_ROWS, firstIndexes } from '../arrays.ts';
import { type Batch, makeBatch } from '../batch.ts';
import type { Column, Value } from '../column.ts';
import { decodeKeys, encodeKeys } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import { type InOrder, orderedStep } from '../steps/ordered.ts';
import type { Failures, KeyedStep, OperatorSetup, StepContext } from '../steps/step.ts';
import { quote } from '../values/quote.ts';
import { type Handlers, handlersOf } from './handlers.ts';
import { type Call, KeyedState } from './keyed-state.ts';
import { KeyedTimers } from './keyed-timers.ts';
import { copyKey } from './named-entries.ts';
import { rowMaker } from './values.ts';

interface Compiled extends Handlers {
  plan: CodePlan;
  context: StepContext;
  keyFields: Field[];
  keyColumns(batch: Batch): Column[];
  keyAt: ReturnType<typeof rowMaker>;
}

export function keyedCodeStep(plan: CodePlan, context: StepContext): KeyedStep {
  const { input, keyBy = [] } = plan;
  const keyFields = keyBy.map((index) => input.fields[index]);
  const compiled: Compiled = {
    ...handlersOf(plan, context.code),
    plan,
    context,
    keyFields,
    keyColumns: (batch) => keyBy.map((index) => batch.columns[index]),
    keyAt: rowMaker(keyFields),
  };
  return orderedStep({
    input,
    allowedLatenessMs: 0,
    context,
    keyed: (batch) => ({ batch, groups: compiled.keyColumns(batch) }),
    open: (setup) => new KeyedCode(compiled, setup),
  });
}

/** At each instant, values expire, then rows are handled, then timers fire. */
class KeyedCode implements InOrder {
  private readonly step: Compiled;
  private readonly emit: (batch: Batch) => void;
  private readonly call: Call = { owner: new Records(KEYS_ONLY), time: 0 };
  private readonly state: KeyedState;
  private readonly timers: KeyedTimers;
  private readonly userContext: KeyedContext;
  private readonly keys = new Records(KEYS_ONLY);
  private readonly rows: Value[][] = [];
  private readonly times: number[] = [];

  constructor(step: Compiled, { state, emit }: OperatorSetup) {
    const { call } = this;
    const key = (): KeyedContext['key'] => step.keyAt(this.ownerColumns(), 0);
    this.step = step;
    this.emit = emit;
    this.state = new KeyedState(state, call, step.plan.ttlMs);
    this.timers = new KeyedTimers(state, call, step.onTimer !== undefined);
    this.userContext = {
      state: this.state.api,
      timers: this.timers.api,
      get time() {
        return call.time;
      },
      get key() {
        return key();
      },
    };
  }

  process(batch: Batch): void {
    const { context, keyColumns, onRow, rowAt } = this.step;
    const failures: Failures = new Map();
    encodeKeys(this.keys, keyColumns(batch), batch.length, context.virtualNodes);
    for (let row = 0; row < batch.length; row++) {
      this.fireBefore(batch.time[row]);
      copyKey(this.keys, row, this.call.owner);
      this.call.time = batch.time[row];
      const failure = this.invoke(() => onRow(rowAt(batch.columns, row), this.userContext));
      if (failure !== undefined) failures.set(row, failure);
    }
    if (failures.size > 0) context.reject(batch, failures);
    this.flush();
  }

  advance(horizon: number): void {
    this.fireBefore(horizon);
    if (horizon >= END_OF_TIME) this.state.clear();
    else this.state.expire(horizon);
    this.flush();
  }

  dueAt(): number {
    return Math.min(this.timers.earliest(), this.state.earliestExpiry(), END_OF_TIME);
  }

  private fireBefore(time: number): void {
    while (this.timers.earliest() < time)
      this.timers.fireEarliest(this.step.context.endOfInput(), (timer) => this.fire(timer));
  }

  private fire(timer: Timer): void {
    const { context, onTimer, keyFields } = this.step;
    const { name, time } = timer;
    const failure = this.invoke(() => onTimer?.(timer, this.userContext));
    if (failure === undefined) return;
    const key = makeBatch(1, this.ownerColumns(), Float64Array.of(time));
    context.reject(key, new Map([[0, `timer ${quote(name)}: ${failure}`]]), keyFields);
  }

  /** Returns why the call failed, if it did. */
  private invoke(handle: () => unknown): string | undefined {
    const { run, output } = this.step;
    const { time } = this.call;
    let returned: Value[][] = [];
    let failure: string | undefined;
    this.state.expire(time);
    try {
      returned = run(() => output.cellsOf(handle()));
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      failure = error.message;
    }
    this.state.settle(failure === undefined);
    this.timers.settle(failure === undefined);
    for (const cells of returned) {
      this.times.push(time);
      if (this.rows.push(cells) === BATCH_ROWS) this.flush();
    }
    return failure;
  }

  private ownerColumns(): Column[] {
    const kinds = this.step.keyFields.map(({ type }) => type.kind);
    return decodeKeys(this.call.owner, firstIndexes(1), 1, kinds);
  }

  private flush(): void {
    if (this.rows.length === 0) return;
    this.emit(this.step.output.batchOf(this.rows.splice(0), Float64Array.from(this.times.splice(0))));
  }
}
