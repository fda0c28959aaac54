// A keyed code step in the plainest way: all rows sorted first, and each key's values and timers in maps.

/** `rows` are in order and not late. `endOfInput` is the greatest time that the source has read. */
export function runKeyed(code, rows, { keyOf, ttlMs = Infinity, endOfInput }) {
  const [output, failed] = [[], []];
  const keys = new Map(rows.map((row) => [JSON.stringify(keyOf(row)), keyOf(row)]));
  for (const [text, key] of keys) {
    let held = { values: new Map(), timers: new Map() };
    const call = (time, handler, argument, afterEnd = false) => {
      for (const [name, entry] of held.values) if (entry.usedAt + entry.ttlMs <= time) held.values.delete(name);
      const { values, timers } = structuredClone(held);
      const state = {
        get(name) {
          if (values.has(name)) values.get(name).usedAt = time;
          return structuredClone(values.get(name)?.value);
        },
        put: (name, value, options) =>
          values.set(name, { value: structuredClone(value), ttlMs: options?.ttlMs ?? ttlMs, usedAt: time }),
        delete: (name) => values.delete(name),
        exists: (name) => values.has(name),
        keys: () => [...values.keys()].sort(),
        ttl: (name) => (values.has(name) ? values.get(name).usedAt + values.get(name).ttlMs - time : undefined),
      };
      const api = {
        set: (name, at) => (afterEnd && !held.timers.has(name)) || timers.set(name, Math.max(at, time)),
        get: (name) => timers.get(name),
        delete: (name) => timers.delete(name),
      };
      try {
        output.push(...handler(argument, { time, key, state, timers: api }));
        held = { values, timers };
      } catch {
        failed.push(argument);
      }
    };
    const fireBefore = (limit) => {
      for (;;) {
        const [next] = [...held.timers].sort((a, b) => a[1] - b[1] || (a[0] < b[0] ? -1 : 1));
        if (!next || next[1] >= limit) return;
        const timer = { name: next[0], time: next[1], afterEnd: next[1] > endOfInput };
        held.timers.delete(timer.name);
        call(timer.time, code.onTimer, timer, timer.afterEnd);
      }
    };
    for (const row of rows.filter((each) => JSON.stringify(keyOf(each)) === text)) {
      fireBefore(row.ts);
      call(row.ts, code.default, row);
    }
    fireBefore(Infinity);
  }
  return { output, failed };
}
