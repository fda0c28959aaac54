import { parseStreamJob } from '../../src/api/parse.ts';
import { planJob } from '../../src/plan/job.ts';

export const manifestOf = (spec, name = 'test') => ({
  apiVersion: 'weir.dev/v1alpha1',
  kind: 'StreamJob',
  metadata: { name },
  spec,
});

export const planOf = (spec) => planJob(parseStreamJob(manifestOf(spec)));

/** A source of `{ts, k, v}` rows, with times in epoch milliseconds. */
export function eventSource(eventTime = {}, more = {}) {
  return {
    name: 'events',
    files: { path: 'in/*.ndjson' },
    columns: [
      { name: 'ts', type: 'timestamp', format: 'epochMillis' },
      { name: 'k', type: 'string' },
      { name: 'v', type: 'int' },
    ],
    eventTime: eventTime === null ? undefined : { column: 'ts', ...eventTime },
    ...more,
  };
}

export const ndjson = (rows) => rows.map((row) => `${typeof row === 'string' ? row : JSON.stringify(row)}\n`).join('');

export const parseLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Rows in a form that compares without regard to their order, or to the last bits of floats. */
export function sorted(rows) {
  const cell = (_, value) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toFixed(6)) + 0 : value;
  return rows
    .map((row) =>
      JSON.stringify(
        Object.entries(row).sort(([a], [b]) => (a < b ? -1 : 1)),
        cell,
      ),
    )
    .sort();
}
