import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { folderWith } from '../support/io.ts';
import { eventSource, manifestOf, planOf } from '../support/jobs.ts';
import { jobFolder, weir } from '../support/weir.ts';

const jobWith = (steps, more = {}) => ({
  sources: [eventSource()],
  steps,
  sinks: [{ name: 'out', stdout: {} }],
  ...more,
});
const windowed = (more = {}) => ({ window: { tumbling: { size: '1h' }, aggregate: ['count(*) AS n'], ...more } });
const updating = windowed({ emit: { mode: 'onUpdate' } });
const other = (shape, aggregate = ['count(*) AS m']) => ({ window: { ...shape, aggregate } });

describe.each(['validate', 'run'])('weir %s exits with 2, and names the field and the fix, for', (command) => {
  test.each([
    [
      'an unknown field',
      jobWith([windowed({ groupby: ['k'] })]),
      'spec.steps[0].window.groupby: unknown field; did you mean "groupBy"?',
    ],
    ['an unknown column', jobWith([{ filter: 'vv > 1' }]), /spec\.steps\[0\]\.filter: .*"vv".*did you mean "v"/],
    ['a type mismatch', jobWith([{ select: ['k + 1 AS x'] }]), /spec\.steps\[0\]\.select\[0\]: .*string/],
    [
      'a bad duration',
      jobWith([windowed({ tumbling: { size: '1 hour' } })]),
      'window.tumbling.size: "1 hour" is not a duration; write it like',
    ],
    ['a glob that matches nothing', jobWith([]), /spec\.sources\[0\]\.files\.path: .*in\/\*\.ndjson/],
  ])('%s', async (_, spec, message) => {
    const run = await weir(jobFolder(spec), [command, 'job.yaml']);
    expect(run.status).toBe(2);
    expect(run.stderr).toMatch(message);
    expect(run.stderr).not.toMatch(/\n\s+at |restarting/);
  });
});

test.each([
  ['broken YAML', 'spec:\n  a: [1\nb', /job\.yaml line \d: not valid YAML/],
  ['an empty file', '', 'holds 0 StreamJobs'],
  [
    'aliases that multiply',
    `a: &a [x,x,x,x,x]\n${[...'bcdefgh'].map((name, index) => `${name}: &${name} [${`*${'abcdefg'[index]},`.repeat(9)}]`).join('\n')}`,
    'not valid YAML',
  ],
  ['a code page', Buffer.from('kind: StreamJob\n# café', 'latin1'), 'line 2: is not valid UTF-8'],
])('a manifest file with %s is refused', async (_, text, message) => {
  expect(await weir(folderWith({ 'job.yaml': text }), ['validate', 'job.yaml'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

test('a mistake in usage exits with 2', async () => {
  for (const args of [['run'], ['run', 'missing.yaml'], ['run', 'job.yaml', '--replicas', 'two'], ['rnu']]) {
    expect((await weir(folderWith(), args)).status, args.join(' ')).toBe(2);
  }
});

test.each(['\r\n', '\r'])(
  "validate prints each stream's columns, also from UTF-16 with other objects and lines that end in %j",
  async (ending) => {
    const text =
      `\ufeffkind: ConfigMap\n---\n${stringify(manifestOf(jobWith([windowed({ groupBy: ['k'] })])))}`.replaceAll(
        '\n',
        ending,
      );
    const run = await weir(folderWith({ 'job.yaml': Buffer.from(text, 'utf16le'), 'in/a.ndjson': '' }), [
      'validate',
      'job.yaml',
    ]);
    expect(run.stdout).toContain(
      'step window-1: tumbling 1h, from events\n    k string, window_start timestamp, window_end timestamp, n int',
    );
  },
);

test.each([
  [[{ from: 'event', filter: 'true' }], 'spec.steps[0].from: there is no stream "event"; did you mean "events"?'],
  [
    [
      { name: 'a', from: 'b', filter: 'true' },
      { name: 'b', filter: 'true' },
    ],
    'steps cannot form a loop',
  ],
  [[{ name: 'events', filter: 'true' }], 'spec.steps[0].name: spec.sources[0] is named "events" too'],
  [
    [
      { name: 'a', filter: 'true' },
      { from: 'a.late', filter: 'true' },
    ],
    'a has no late rows',
  ],
  [[{ filter: 'true', select: ['k'] }], 'but has filter and select'],
  [[{ select: ['k', 'v AS k'] }], 'two output columns are named "k"'],
  [[windowed({ tumbling: { size: '0s' } })], 'tumbling.size: must be longer than zero'],
  [[other({ cumulating: { size: '1h', step: '7m' } })], 'step: must divide the size'],
  [[other({ sliding: { size: '1d', slide: '1ms' } })], 'more than 1000000 windows'],
  [[other({ session: { gap: '1s' }, timeZone: 'UTC' })], 'timeZone: applies only to'],
  [[windowed({ emit: { mode: 'periodic' } })], 'emit.every: is required'],
  [[windowed({ emit: { deleteClosed: true } })], 'would delete every result'],
  [[{ top: { limit: 1, orderBy: ['v'] } }], 'those of events are in none'],
  [[{ name: 'a', ...windowed() }, { join: { with: 'a' } }], 'both have a column "n"'],
  [[{ name: 'a', ...windowed() }, other({ global: {} }), { join: { with: 'a' } }], 'a global window never equals'],
  [[updating, other({ session: { gap: '1s' } })], 'could split a session'],
  [[updating, other({ count: { size: 2 } })], 'would shift the windows'],
  [[updating, other({ global: {} }, ['last(n) AS m'])], 'last depends on the order of rows'],
  [[updating, { top: { limit: 1, orderBy: ['n'] } }], 'cannot read the updating stream window-1'],
])('the planner refuses %j', async (steps, message) => {
  await expect((async () => planOf(jobWith(steps)))()).rejects.toThrow(message);
});

test('a timed window over changes without event time is refused', async () => {
  const sources = [eventSource(undefined, { format: 'debezium', eventTime: undefined })];
  await expect(planOf(jobWith([windowed()], { sources }))).rejects.toThrow('would reach a later window');
});
