import type { ColumnType } from '../types.ts';

/** A typed expression. It is plain JSON, since workers get the plan from the coordinator. */
export type Expr = { kind: 'column'; type: ColumnType; index: number };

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
  name: AggregateName;
  /** Absent for `count(*)`. */
  argument?: Expr;
  distinct: boolean;
  filter?: Expr;
  /** The separator of `string_agg`, or the fraction of `approx_percentile`. */
  parameter?: string | number;
  type: ColumnType;
}
