// Code for a keyed step that does something else at each call, depending on all that it has seen, and reports all of it.
import { seeded } from './random.ts';

const NAMES = ['', 'a', 'ab', 'a\0', 'żółw', '\ud83d', '__proto__'];

function act(cause, { time, key, state, timers }, soonestMs) {
  const seen = [cause, time, key, state.keys(), NAMES.map((name) => timers.get(name))];
  const text = () =>
    JSON.stringify(seen, (_, value) =>
      value instanceof Map || value instanceof Set ? [...value] : typeof value === 'object' ? value : String(value),
    );
  const random = seeded([...text()].reduce((hash, char) => (Math.imul(hash, 31) + char.charCodeAt(0)) | 0, 7));
  const value = () =>
    random.pick([time, 0.5, false, null, 'é', 2n ** 70n, new Date(time), [time], new Map([[1, new Set([time])]])]);
  const actions = [
    (name) => state.put(name, value()),
    (name) => state.put(name, value(), { ttlMs: random.pick([1, 7, 40, Infinity]) }),
    (name) => seen.push(state.get(name)),
    (name) => seen.push(state.get(name)?.push?.('never put back')),
    (name) => seen.push(state.exists(name), state.ttl(name)),
    (name) => seen.push(state.delete(name), state.keys()),
    (name) => timers.set(name, time + soonestMs + random.below(30)),
    (name) => timers.set(name, time + 10 - (((time % 10) + 10) % 10)),
    (name) => seen.push(timers.delete(name)),
  ];
  for (let left = random.below(6); left > 0; left--) random.pick(actions)(random.pick(NAMES));
  if (random.chance(0.1)) throw new Error('not this time');
  return Array.from({ length: random.pick([0, 1, 1, 2]) }, (_, copy) => ({ copy, time, seen: text() }));
}

export default (row, context) => act(row, context, -5);

export function onTimer(timer, context) {
  // This one would go on for ever.
  if (timer.name === 'a') context.timers.set('a', timer.time + 9);
  return act(timer, context, 1);
}
