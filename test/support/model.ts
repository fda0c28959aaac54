// The meaning of each step, written the slow and obvious way over whole lists. It shares no code with the engine.
// A row is {cells, time, w, order, start}: `order` breaks ties in time, and `start` is set in a window with bounds.

const iso = (ms) => new Date(ms).toISOString();
const ms = (duration = '0ms') => Number.parseInt(duration, 10);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const orNull = (values, compute) => (values.length === 0 ? null : compute(values));

function compare(a, b) {
  if (Array.isArray(a)) return a.map((value, index) => compare(value, b[index])).find((order) => order !== 0) ?? 0;
  if (a === b) return 0;
  return a === null || (b !== null && a > b) ? 1 : -1;
}

const orderOf = (row) => [row.time, ...(row.order ?? Object.values(row.cells))];
const inOrder = (rows) => rows.toSorted((a, b) => compare(orderOf(a), orderOf(b)));
const made = (cells, time, start = undefined) => ({ cells, time, w: -Infinity, start });
const bounded = (cells, start, end) => ({ ...cells, window_start: iso(start), window_end: iso(end) });

function groupBy(rows, keyOf) {
  const groups = new Map();
  for (const row of rows)
    groups.set(JSON.stringify(keyOf(row)), [...(groups.get(JSON.stringify(keyOf(row))) ?? []), row]);
  return [...groups.values()];
}

/** Each gets the non-NULL values of `v` in order, and all of them. */
export const AGGREGATES = {
  'count(*)': (_, all) => all.length,
  'count(v)': (values) => values.length,
  'sum(v)': (values) => orNull(values, sum),
  'min(v)': (values) => orNull(values, () => Math.min(...values)),
  'max(v)': (values) => orNull(values, () => Math.max(...values)),
  'avg(v)': (values) => orNull(values, () => sum(values) / values.length),
  'sum(v::float / 4)': (values) => orNull(values, () => sum(values) / 4),
  'max(v::text)': (values) => orNull(values, () => values.map(String).sort().at(-1)),
  'count(DISTINCT v)': (values) => new Set(values).size,
  'approx_count_distinct(v)': (values) => new Set(values).size,
  'sum(DISTINCT v)': (values) => orNull(values, () => sum([...new Set(values)])),
  'count(*) FILTER (WHERE v > 2)': (values) => values.filter((value) => value > 2).length,
  'sum(v) + count(*)': (values, all) => orNull(values, () => sum(values) + all.length),
  'var_pop(v)': (values) =>
    orNull(values, () => sum(values.map((value) => (value - sum(values) / values.length) ** 2)) / values.length),
  'bool_and(v > 0)': (values) => orNull(values, () => values.every((value) => value > 0)),
  'bool_or(v > 5)': (values) => orNull(values, () => values.some((value) => value > 5)),
  'approx_percentile(v % 100, 0.5)': (values) =>
    orNull(
      values,
      () => values.map((value) => (value % 100) + 0).sort((a, b) => a - b)[Math.ceil(values.length / 2) - 1],
    ),
  'first(v)': (values) => values[0] ?? null,
  'last(v)': (values) => values.at(-1) ?? null,
  'array_agg(v)': (_, all) => all,
  "string_agg(v::text, '|')": (values) => orNull(values, () => values.join('|')),
};

function aggregate(spec, rows) {
  const all = inOrder(rows).map((row) => row.cells.v);
  const values = all.filter((value) => value !== null);
  return Object.fromEntries(
    spec.aggregate
      .map((text) => text.split(/ AS (?=\w+$)/))
      .map(([call, name]) => [name, AGGREGATES[call](values, all)]),
  );
}

export function sourceRows(partitions, delayMs) {
  return Object.entries(partitions).flatMap(([name, rows]) =>
    rows.map((cells, index) => ({
      cells: { ...cells, ts: iso(cells.ts) },
      time: cells.ts,
      w: Math.max(...rows.slice(0, index).map((row) => row.ts)) - delayMs,
      order: [name, index],
    })),
  );
}

function gridWindowsOf({ tumbling, sliding, cumulating }, time) {
  const { size, slide = size, step, offset } = tumbling ?? sliding ?? cumulating;
  const windows = [];
  for (
    let start = Math.floor((time - ms(offset)) / ms(slide)) * ms(slide) + ms(offset);
    start + ms(size) > time;
    start -= ms(slide)
  ) {
    for (let end = start + ms(size); end > time && end > start; end -= ms(step ?? size)) windows.push([start, end]);
  }
  return windows;
}

/** Returns the windows as {rows, start, end} or {rows, id}, and the late rows. */
function assign(spec, input) {
  const lateness = ms(spec.allowedLateness);
  const keyOf = (row) => (spec.groupBy ?? []).map((name) => row.cells[name]);
  if (spec.global) return { windows: groupBy(input, keyOf).map((rows) => ({ rows })), late: [] };
  if (spec.tumbling || spec.sliding || spec.cumulating) {
    const openFor = (row) => gridWindowsOf(spec, row.time).filter(([, end]) => row.w < end + lateness);
    const placed = input.flatMap((row) => openFor(row).map(([start, end]) => ({ row, start, end })));
    return {
      windows: groupBy(placed, ({ row, start, end }) => [keyOf(row), start, end]).map((all) => ({
        ...all[0],
        rows: all.map(({ row }) => row),
      })),
      late: input.filter((row) => gridWindowsOf(spec, row.time).length > 0 && openFor(row).length === 0),
    };
  }
  const late = input.filter((row) => row.time < row.w - lateness);
  const windows = groupBy(inOrder(input.filter((row) => !late.includes(row))), keyOf).flatMap((rows) => {
    if (spec.session) return sessionsOf(rows, ms(spec.session.gap));
    if (spec.count) {
      const { size, slide = size } = spec.count;
      return Array.from({ length: Math.ceil(rows.length / slide) }, (_, id) => ({
        id,
        rows: rows.slice(id * slide, id * slide + size),
      }));
    }
    const { size, rows: count } = spec.rolling;
    const within = (row, index) =>
      count
        ? rows.slice(Math.max(0, index + 1 - count), index + 1)
        : rows.filter(({ time }) => time <= row.time && time > row.time - ms(size));
    return rows.map((row, index) => ({ of: row, rows: within(row, index) }));
  });
  return { windows, late };
}

function sessionsOf(rows, gap) {
  const sessions = [];
  for (const row of rows) {
    if (!(row.time < sessions.at(-1)?.end)) sessions.push({ rows: [], start: row.time });
    sessions.at(-1).rows.push(row);
    sessions.at(-1).end = row.time + gap;
  }
  return sessions;
}

function window(spec, input) {
  const { windows, late } = assign(spec, input);
  const output = windows.flatMap(({ rows, start, end, id, of }) => {
    if (of) return [made({ ...of.cells, ...aggregate(spec, rows) }, of.time)];
    const label = (cells) =>
      end !== undefined ? bounded(cells, start, end) : id === undefined ? cells : { ...cells, window_id: id };
    const time = end === undefined ? Math.max(...rows.map((row) => row.time)) : end - 1;
    if (!spec.aggregate) return rows.map((row) => made(label(row.cells), time, start));
    const groups = Object.fromEntries((spec.groupBy ?? []).map((name) => [name, rows[0].cells[name]]));
    return [made({ ...label(groups), ...aggregate(spec, rows) }, time, start)];
  });
  return { output, late };
}

const windowOf = (row) => (row.start === undefined ? [] : [row.start, row.time]);

function top({ limit, orderBy, partitionBy = [], withTies }, input) {
  const sign = orderBy[0].endsWith('DESC') ? -1 : 1;
  const keyOf = ({ cells }) => (cells.v === null ? null : sign * cells.v);
  const groups = groupBy(input, (row) => [windowOf(row), partitionBy.map((name) => row.cells[name])]);
  const output = groups.flatMap((rows) => {
    const placeOf = (row) => [keyOf(row), ...Object.values(row.cells), row.time];
    const ranked = rows.toSorted((a, b) => compare(placeOf(a), placeOf(b)));
    const rankOf = (row, index) => 1 + (withTies ? ranked.findIndex((other) => keyOf(other) === keyOf(row)) : index);
    return ranked.map((row, index) => made({ ...row.cells, rank: rankOf(row, index) }, row.time, row.start));
  });
  return { output: output.filter((row) => row.cells.rank <= limit), late: [] };
}

function dedupe({ by, ttl }, input) {
  const late = input.filter((row) => row.time < row.w);
  const output = groupBy(inOrder(input.filter((row) => !late.includes(row))), (row) =>
    by.map((name) => row.cells[name]),
  ).flatMap((rows) => rows.filter((row, index) => index === 0 || row.time - rows[index - 1].time >= ms(ttl)));
  return { output, late };
}

/** `blanks` has a NULL for each column of either side. */
export function join({ using, type }, left, right, blanks) {
  const matches = (a, b) =>
    compare(windowOf(a), windowOf(b)) === 0 &&
    using.every((name) => a.cells[name] !== null && a.cells[name] === b.cells[name]);
  const alone = (rows, others) =>
    rows.filter((row) => !others.some((other) => matches(row, other))).map((row) => ({ ...blanks, ...row.cells }));
  return [
    ...left.flatMap((a) => right.filter((b) => matches(a, b)).map((b) => ({ ...a.cells, ...b.cells }))),
    ...(['left', 'full'].includes(type) ? alone(left, right) : []),
    ...(['right', 'full'].includes(type) ? alone(right, left) : []),
  ];
}

/** A `select` here only names columns, and a `filter` is always `v > 1`. */
export function apply(step, input) {
  if (step.window) return window(step.window, input);
  if (step.top) return top(step.top, input);
  if (step.dedupe) return dedupe(step.dedupe, input);
  if (step.filter) return { output: input.filter((row) => row.cells.v > 1), late: [] };
  const pick = (cells) => Object.fromEntries(step.select.map((name) => [name, cells[name]]));
  return { output: input.map((row) => ({ ...row, cells: pick(row.cells) })), late: [] };
}

/** The table that an updating stream leaves. Throws on a change that does not fit what came before. */
export function applyChanges(changes, key) {
  const table = new Map();
  const closed = new Set();
  for (const { _op, _final, ...row } of changes) {
    const id = JSON.stringify(key.map((name) => row[name]));
    if (table.has(id) === (_op === 'insert') || closed.has(id))
      throw new Error(`unexpected ${_op} of ${JSON.stringify(row)}`);
    if (_op === 'delete') table.delete(id);
    else table.set(id, row);
    if (_final) closed.add(id);
  }
  return { rows: [...table.values()], open: [...table.keys()].filter((id) => !closed.has(id)).length };
}
