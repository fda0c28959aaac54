// The types that a job's own code imports from the package. See docs/code.md.

/**
 * A row, by column name. NULL is `null`. An `int` is a number, or a bigint beyond 2^53; a `decimal` is its digits as a
 * string; a `timestamp` is epoch milliseconds; `json` is parsed.
 */
export type Row = Record<string, unknown>;

/** A row, a list of rows, or nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function without a return statement must fit
export type Output<Out = Row> = Out | readonly Out[] | null | undefined | void;

export interface Context {
  /** The event time of the row or timer, in epoch milliseconds. The rows that are returned carry it. */
  readonly time: number;
}

/** The context of a step with `keyBy`. It is valid only during the call. */
export interface KeyedContext<Key = Row> extends Context {
  /** The `keyBy` columns. */
  readonly key: Key;
  readonly state: State;
  readonly timers: Timers;
}

/** One key's values, by name. They are copied in and out, so changing one takes a `put`. */
export interface State {
  /** Starts the value's TTL again. */
  get<T = unknown>(name: string): T | undefined;
  /** `ttlMs` replaces the step's `ttl` for this value, and may be `Infinity`. Putting `undefined` deletes. */
  put(name: string, value: unknown, options?: { ttlMs?: number }): void;
  /** Returns whether there was a value. */
  delete(name: string): boolean;
  exists(name: string): boolean;
  /** The names that have a value, sorted. */
  keys(): string[];
  /** The milliseconds of event time that the value has left: `Infinity` without a TTL, `undefined` without a value. */
  ttl(name: string): number | undefined;
}

/** One key's event-time timers, by name. */
export interface Timers {
  /** Sets the timer, or moves it. */
  set(name: string, time: number | Date): void;
  get(name: string): number | undefined;
  /** Returns whether it was set. */
  delete(name: string): boolean;
}

export interface Timer {
  name: string;
  time: number;
  /** The input has ended before the timer's time. Such a timer can set no new ones. */
  afterEnd: boolean;
}

/** The default export of a `code` step without `keyBy`. */
export type RowHandler<In = Row, Out = Row> = (row: In, context: Context) => Output<Out>;

/** The default export of a `code` step with `keyBy`. */
export type KeyedHandler<In = Row, Out = Row, Key = Row> = (row: In, context: KeyedContext<Key>) => Output<Out>;

/** The export `onTimer` of a `code` step with `keyBy`. */
export type TimerHandler<Out = Row, Key = Row> = (timer: Timer, context: KeyedContext<Key>) => Output<Out>;

/** An aggregate. Its summaries are plain data. The result must not depend on the order in which they are merged. */
export interface Aggregate<Arguments extends unknown[], Summary, Result> {
  /** The summary of one row. Rows with a NULL argument are left out. */
  of(...values: Arguments): Summary;
  /** May change either summary, and return it. */
  merge(a: Summary, b: Summary): Summary;
  result(summary: Summary): Result | null;
}
