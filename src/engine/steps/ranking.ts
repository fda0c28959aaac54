import type { TopPlan } from '../../plan/plan.ts';
import type { Value } from '../column.ts';
import { compareRows, compareValues } from '../compare.ts';

/** A row's sort keys, its columns, its time and its window's start. Never changed once made. */
export type Candidate = Value[];

/** The order of a `top`, and the lists of leading rows that it keeps. */
export class Ranking {
  private readonly plan: TopPlan;

  constructor(plan: TopPlan) {
    this.plan = plan;
  }

  /** Adds the candidate to a sorted list if it belongs there, and drops what it pushes out. */
  offer(leaders: Candidate[], candidate: Candidate): void {
    const { limit, withTies, orderBy } = this.plan;
    let low = 0;
    for (let high = leaders.length; low < high; ) {
      const middle = (low + high) >> 1;
      const order =
        this.compareKeys(leaders[middle], candidate) || compareRows(leaders[middle], candidate, orderBy.length);
      if (order <= 0) low = middle + 1;
      else high = middle;
    }
    leaders.splice(low, 0, candidate);
    while (
      leaders.length > limit &&
      !(withTies && this.compareKeys(leaders[limit - 1], leaders[leaders.length - 1]) === 0)
    ) {
      leaders.pop();
    }
  }

  /** The rank of each row of a list, from 1. */
  ranks(leaders: Candidate[]): number[] {
    const ranks: number[] = [];
    leaders.forEach((leader, index) => {
      const tied = this.plan.withTies && index > 0 && this.compareKeys(leaders[index - 1], leader) === 0;
      ranks.push(tied ? ranks[index - 1] : index + 1);
    });
    return ranks;
  }

  private compareKeys(a: Candidate, b: Candidate): number {
    const { orderBy } = this.plan;
    for (let key = 0; key < orderBy.length; key++) {
      const order = compareValues(a[key], b[key]);
      if (order === 0) continue;
      const reversed = a[key] === null || b[key] === null ? orderBy[key].nullsFirst : orderBy[key].descending;
      return reversed ? -order : order;
    }
    return 0;
  }
}
