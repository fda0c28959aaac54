import type { ColumnType, Field } from '../types.ts';

/** A typed expression. It is plain JSON, since workers get the plan from the coordinator. */
export type Expr =
  | { kind: 'column'; type: ColumnType; index: number }
  /** `_final` of an updating stream. */
  | { kind: 'final'; type: ColumnType }
  | Literal
  | Call;

/** Holds a cell's value, except that an int or a decimal beyond 2^53 is written as its digits. */
export interface Literal {
  kind: 'literal';
  type: ColumnType;
  value: null | number | string | boolean;
}

/** An operator or a function. Its arguments have already been cast to the types that it takes. */
export interface Call {
  kind: 'call';
  type: ColumnType;
  name: string;
  args: Expr[];
  /** Set when the name is `user`. */
  user?: UserReference;
}

/** Names one of `spec.functions`. */
export interface UserReference {
  name: string;
}

export interface DeclaredFunction {
  name: string;
  arguments: ColumnType[];
  returns: ColumnType;
  aggregate: boolean;
}

/** What the names in an expression refer to. */
export interface Scope {
  fields: Field[];
  updating: boolean;
  functions?: DeclaredFunction[];
}

export interface NamedExpr {
  name: string;
  expr: Expr;
}

export interface SortKey {
  expr: Expr;
  descending: boolean;
  nullsFirst: boolean;
}

export type AggregateName =
  | 'count'
  | 'sum'
  | 'avg'
  | 'min'
  | 'max'
  | 'first'
  | 'last'
  | 'var_samp'
  | 'var_pop'
  | 'stddev_samp'
  | 'stddev_pop'
  | 'bool_and'
  | 'bool_or'
  | 'array_agg'
  | 'string_agg'
  | 'approx_count_distinct'
  | 'approx_percentile';

export interface AggregateCall {
  name: AggregateName | 'user';
  user?: UserReference;
  /** Absent for `count(*)`. */
  argument?: Expr;
  distinct: boolean;
  filter?: Expr;
  /** The separator of `string_agg`, or the fraction of `approx_percentile`. */
  parameter?: string | number;
  type: ColumnType;
}
