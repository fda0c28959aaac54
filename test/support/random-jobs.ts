// Seeded inputs and steps, in the small dialect that the model understands.
import { AGGREGATES } from './model.ts';

export const KINDS = ['tumbling', 'sliding', 'cumulating', 'session', 'rolling', 'count', 'global'];
export const RETRACTING_KINDS = ['tumbling', 'sliding', 'cumulating', 'global'];
const ORDERED = /^(first|last|array_agg|string_agg)/;

/** Disordered rows with ties in time and NULLs, on both sides of 1970. */
export function randomPartitions(random, prefix = 'p') {
  const names = random.shuffled(['a', 'b', 'c', 'd']).slice(0, 1 + random.below(4));
  const origin = random.pick([0, -150, 1_600_000_000_000]);
  const keys = ['x', 'y', '', 'a longer key', null].slice(0, 1 + random.below(5));
  const [pace, disorder] = [random.pick([2, 6, 20]), random.pick([1, 10, 60])];
  const partition = () => {
    let time = origin + random.below(40);
    return Array.from({ length: random.below(45) }, () => {
      time += random.below(pace);
      return {
        ts: time - random.below(disorder),
        k: random.pick(keys),
        v: random.chance(0.1) ? null : random.below(12) - 3,
      };
    });
  };
  return Object.fromEntries(names.map((name) => [`${prefix}${name}`, partition()]));
}

export function randomShape(random, kind) {
  const upTo = (most) => `${1 + random.below(most)}ms`;
  const offset = `${random.below(21) - 10}ms`;
  const step = 1 + random.below(9);
  const shapes = {
    tumbling: { size: upTo(40), offset },
    sliding: { size: upTo(70), slide: upTo(random.pick([3, 25])), offset },
    cumulating: { size: `${step * (1 + random.below(14))}ms`, step: `${step}ms`, offset },
    session: { gap: upTo(15) },
    rolling: random.chance(0.5) ? { size: upTo(40) } : { rows: 1 + random.below(6) },
    count: { size: 1 + random.below(6), slide: 1 + random.below(5) },
    global: {},
  };
  return { [kind]: shapes[kind], allowedLateness: `${random.pick([0, 0, 7, 30])}ms` };
}

export function randomAggregates(random, retracting = false) {
  const calls = Object.keys(AGGREGATES).filter((call) => !(retracting && ORDERED.test(call)));
  return random
    .shuffled(calls)
    .slice(0, 1 + random.below(5))
    .map((call, index) => `${call} AS a${index}`);
}

export function randomWindow(random, kind, retracting = false) {
  return {
    ...randomShape(random, kind),
    groupBy: random.chance(0.8) ? ['k'] : [],
    aggregate: randomAggregates(random, retracting),
  };
}

/** Steps that turn `{k, v}` rows into other `{k, v}` rows. */
export function summingSteps(random, kind, more = {}) {
  const name = kind === 'rolling' ? 'ignored' : 'v';
  return [
    { window: { ...randomShape(random, kind), groupBy: ['k'], aggregate: [`sum(v) AS ${name}`], ...more } },
    { select: ['k', 'v'] },
  ];
}

export const randomEmit = (random) =>
  random.chance(0.5) ? { mode: 'onUpdate' } : { mode: 'periodic', every: `${1 + random.below(200)}ms` };
