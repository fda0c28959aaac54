import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readStatusFile, StatusFile } from '../../src/cli/status-file.ts';
import { localView } from '../../src/cli/status-local.ts';
import { folderWith } from '../support/io.ts';
import { eventSource, ndjson } from '../support/jobs.ts';
import { countingPlan, statusWith } from '../support/statuses.ts';
import { jobFolder, startWeir, until, weir } from '../support/weir.ts';

const at = (...seconds) => ndjson(seconds.map((second) => ({ ts: second * 1000, k: 'a', v: 1 })));
const specWith = (follow) => ({
  sources: [eventSource({ idleTimeout: '1h' }, { files: { path: 'in/*.ndjson', follow } })],
  steps: [{ name: 'counts', window: { tumbling: { size: '10s' }, aggregate: ['count(*) AS n'] } }],
  sinks: [{ name: 'results', files: { path: 'out' } }],
  checkpoints: { interval: '200ms' },
});
const input = { 'in/a.ndjson': at(1, 50, 2), 'in/b.ndjson': at(3) };

test('status follows a job from before its start, through a kill, to its failure', async () => {
  const folder = jobFolder(specWith(true), input);
  const view = () => localView(join(folder, 'job.yaml'), {});
  expect(await view()).toMatchObject({ phase: 'NotStarted' });
  expect(existsSync(join(folder, '.weir'))).toBe(false);

  const run = startWeir(folder);
  await until('it has caught up and saved that', async () => {
    const { answers, checkpoints } = await view();
    return answers.keepingUp.text.includes('caught up') && checkpoints.length > 0;
  });
  const { stdout } = await weir(folder, ['status', 'job.yaml']);
  expect(stdout).toMatch(/^test is Running/);
  expect(stdout).toMatch(/^Output +results has had no rows: counts waits .* events\/in\/b.ndjson holds back/m);
  expect(stdout).toMatch(/^Dropped +1 late row in counts, lost, since nothing reads counts.late/m);
  expect(stdout).toMatch(/^events\/in\/b.ndjson +caught-up, laggard +1970-01-01T00:00:03.000Z/m);

  run.signalAll('SIGKILL');
  await run.done;
  expect(await view()).toMatchObject({ phase: 'Stopped', workers: [], steps: [{ rowsIn: 4 }, { late: 1 }, {}] });

  appendFileSync(join(folder, 'in/b.ndjson'), 'not json\n');
  expect((await weir(folder)).status).toBe(1);
  expect((await view()).answers.keepingUp).toEqual({
    level: 'error',
    text: expect.stringContaining('in/b.ndjson line 2'),
  });
});

test('status --json shows a completed job', async () => {
  const folder = jobFolder(specWith(false), input);
  await weir(folder, ['run', 'job.yaml', '--state', 'elsewhere']);
  const { stdout } = await weir(folder, ['status', 'job.yaml', '--state', 'elsewhere', '--json']);
  expect(JSON.parse(stdout)).toMatchObject({
    phase: 'Completed',
    watermark: 'end of input',
    answers: { output: { level: 'ok', text: 'results has had 2 rows.' } },
  });
});

test("an encrypted job's status file quotes no row", async () => {
  const [folder, plan] = [folderWith({}), await countingPlan({}, { checkpoints: { encryption: {} } })];
  const status = statusWith({ warnings: ['private'] });
  await new StatusFile(folder).close({ name: 'job', phase: 'Failed', problem: 'private', plan, status, nowMs: 0 });
  expect(readFileSync(join(folder, 'status.json'), 'utf8')).toMatch(/^(?!.*private).*it has failed/);
});

test('a status file of version 1 is read, and a damaged one is passed over', async () => {
  const read = (text) => readStatusFile(folderWith({ 'status.json': text }));
  const text = readFileSync('test/fixtures/status-1.json', 'utf8');
  expect(await read(text)).toMatchObject({
    isLive: false,
    problem: expect.stringContaining('bad row'),
    view: { phase: 'Failed' },
  });
  expect(await read(text.slice(0, 50))).toBeUndefined();
});
