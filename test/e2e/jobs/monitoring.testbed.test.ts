import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { eventually, run } from '../support/kubectl.ts';
import { leader, metricsOf } from '../support/operator.ts';
import { Readings } from '../support/readings.ts';

const FILES = 'charts/weir/files';
const dashboard = JSON.parse(readFileSync(`${FILES}/dashboard.json`, 'utf8'));
const queries = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));

let readings: Readings;
let scrapes: string[];
beforeAll(async () => {
  readings = await Readings.create('monitoring');
  const job = await readings.start('watched');
  await job.runsOn(1);
  await eventually(async () => {
    scrapes = await Promise.all([await leader(), ...(await job.pods())].map(metricsOf));
    expect(scrapes[0]).toMatch(/^weir_rows_in_total\{.*streamjob="watched",step="tumbling"\} [1-9]/m);
    expect(scrapes[1]).toMatch(/^weir_lease_events_total\{kind="shard",event="renewed"\} [1-9]/m);
    expect(scrapes[1]).toMatch(/^weir_chunk_duration_seconds_bucket\{le="\+Inf"\} [1-9]/m);
  });
});
afterAll(() => readings?.delete());

test('promtool accepts the metrics of the operator and of a worker', async () => {
  for (const input of scrapes) expect(await run('promtool', ['check', 'metrics'], { input })).toBe('');
});

test('promtool parses every dashboard query, and the alerts fire when they should and only then', async () => {
  const rules = queries.map((expr) => ({ record: 'query', expr: expr.replaceAll('$__rate_interval', '1m') }));
  const input = JSON.stringify({ groups: [{ name: 'dashboard', rules }] });
  const check = 'cat | promtool check rules --lint=none /dev/stdin';
  expect(await run('sh', ['-c', check], { input })).toContain(`${queries.length} rules found`);
  expect(await run('promtool', ['test', 'rules', 'test/fixtures/alert-cases.yaml'])).toContain('SUCCESS');
});

test('the dashboard and the alerts name only metrics that exist, and the manual names all of them', () => {
  const namesIn = (text, pattern) => [...new Set(text.match(pattern))];
  const alerts = parse(readFileSync(`${FILES}/alerts.yaml`, 'utf8')).groups[0].rules.map(({ expr }) => expr);
  const used = namesIn(
    [...queries, ...alerts, JSON.stringify(dashboard.templating)].join(' '),
    /\b(weir|process|nodejs)_\w+/g,
  );
  expect(namesIn(scrapes.join(''), /^\w+/gm)).toEqual(expect.arrayContaining(used));
  const documented = namesIn(readFileSync('docs/monitoring.md', 'utf8'), /(?<=^\| `)weir_\w+/gm);
  expect(documented.sort()).toEqual(namesIn(scrapes.join(''), /(?<=^# TYPE )weir_\w+/gm).sort());
});
