import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { folderWith } from '../support/io.ts';
import { eventSource, manifestOf, ndjson, parseLines, sorted } from '../support/jobs.ts';
import { configMap, prepareReadings, sourcesAt, streamJob } from '../support/silent-sensor.ts';
import { committedRows, jobFolder, startWeir, until, weir } from '../support/weir.ts';

const input = { 'in/a.ndjson': ndjson([1, 2].map((v) => ({ ts: v, k: 'a', v }))) };
const specOf = (step, more = {}) => ({
  sources: [eventSource()],
  steps: [{ name: 'mine', ...step }],
  sinks: [{ name: 'results', stdout: {} }],
  ...more,
});
const writeObjects = (folder, ...objects) =>
  writeFileSync(join(folder, 'job.yaml'), objects.map((object) => stringify(object)).join('---\n'));

test('the silent-sensor example gives the same alerts across kills and rescales', async () => {
  const folder = folderWith({});
  const expected = await prepareReadings(folder);
  expect(expected.length).toBeGreaterThan(300);
  const write = (replicas, rateLimit) => {
    const spec = { ...streamJob.spec, replicas, sources: sourcesAt(rateLimit), checkpoints: { interval: '100ms' } };
    writeObjects(folder, configMap, { ...streamJob, spec });
  };
  const output = join(folder, 'out/alerts');
  const moreOutput = () => {
    const count = () => (existsSync(output) ? readdirSync(output).filter((name) => name[0] !== '.').length : 0);
    const before = count();
    return until('more alerts are committed', () => count() > before);
  };
  write(2, 2000);
  const first = startWeir(folder);
  await moreOutput();
  process.kill(first.workers()[0], 'SIGKILL');
  await until('it has recovered', () => /restarting[\s\S]*running on 2/.test(first.stderr));
  write(3, 2000);
  await until('it has rescaled', () => first.stderr.includes('running on 3'));
  await moreOutput();
  first.signalAll('SIGKILL');
  await first.done;
  expect(committedRows(output).length).toBeLessThan(expected.length);
  write(1, undefined);
  expect(await weir(folder)).toMatchObject({ status: 0, stderr: expect.stringContaining('0 late, 0 bad') });
  expect(sorted(committedRows(output))).toEqual(sorted(expected));
});

test('a file imports others, prints to stderr, and is named with its line when it throws', async () => {
  const main = `import { basename } from 'node:path';
    import { check } from './check.ts';
    export default (row) => {
      console.log('saw', row.v);
      process.stdout.write('and wrote\\n');
      return { ...row, k: basename('x/y'), v: check(row.v) };
    };`;
  const check = 'type N = number;\n\nexport function check(v: N) {\n  if (v > 1) process.exit(3);\n  return v;\n}';
  const files = { ...input, 'src/main.ts': main, 'src/check.ts': check };
  const run = await weir(jobFolder(specOf({ code: { file: 'src/main.ts' } }, { onBadRow: 'skip' }), files));
  expect(parseLines(run.stdout)).toEqual([{ ts: '1970-01-01T00:00:00.001Z', k: 'y', v: 1 }]);
  // The coordinator's own lines may come between.
  expect(run.stderr).toMatch(/^saw 1$.*^and wrote$/ms);
  expect(run.stderr).toContain('step mine, at in/a.ndjson line 2: src/check.ts line 4: Error: process.exit() cannot');
});

test.each([
  [
    'a function',
    specOf(
      { filter: 'spin(v)' },
      {
        functions: [
          {
            name: 'spin',
            arguments: ['int'],
            returns: 'bool',
            inline: 'export default () => { for (;;); }',
            timeout: '300ms',
          },
        ],
      },
    ),
    'the function spin (spec.functions[0].inline) has not returned after 300ms in step mine',
  ],
  [
    'a module',
    specOf({ code: { inline: 'for (;;);', timeout: '300ms' } }),
    'the code (spec.steps[0].code.inline) has not returned after 300ms as it was loaded',
  ],
])('%s that never returns is named', async (_, spec, message) => {
  expect(await weir(jobFolder(spec, input))).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

test('calls that each return in time may take longer than the timeout together', async () => {
  const inline = 'export default () => { for (const end = Date.now() + 20; Date.now() < end; ); }';
  const rows = ndjson(Array.from({ length: 75 }, () => ({ ts: 1 })));
  const run = await weir(jobFolder(specOf({ code: { inline, timeout: '1s' } }), { 'in/a.ndjson': rows }));
  expect(run.status).toBe(0);
});

test('validate compiles the code without running it, and names the line of a syntax error', async () => {
  const folder = folderWith(input);
  const validate = (data) => {
    const job = manifestOf(specOf({ code: { configMap: { name: 'code', key: 'main.ts' } } }));
    writeObjects(folder, ...(data ? [{ kind: 'ConfigMap', metadata: { name: 'code' }, data }] : []), job);
    return weir(folder, ['validate', 'job.yaml']);
  };
  const refused = (text) => ({ status: 2, stderr: expect.stringContaining(text) });
  const main = "export { default } from './other';";
  expect((await validate({ 'main.ts': main, 'other.ts': 'throw 1; export default 1' })).status).toBe(0);
  expect(await validate({ 'main.ts': main, 'other.ts': '\nlet = = 1' })).toMatchObject(refused(': other.ts line 2: '));
  expect(await validate(undefined)).toMatchObject(refused('code.configMap: there is no ConfigMap "code"'));
  expect(await validate({ '../main.ts': main })).toMatchObject(refused('may hold only letters'));
});
