// Every stored format is read from test/fixtures/checkpoints-1, which holds a job that was stopped halfway.
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/io.ts';
import { startWeir } from '../support/weir.ts';

function fixture() {
  const folder = folderWith();
  cpSync('test/fixtures/checkpoints-1', folder, { recursive: true });
  const weir = (...args) => startWeir(folder, args, { env: { WEIR_KEY_DIR: join(folder, 'keys') } }).done;
  return { folder, weir };
}

const linesOf = ({ stdout }) => stdout.split('\n').sort();

test('a checkpoint and an encrypted savepoint of format 1 go on to the results of an unbroken run', async () => {
  const { folder, weir } = fixture();
  cpSync(join(folder, 'job.yaml'), join(folder, 'restored.yaml'));
  appendFileSync(join(folder, 'restored.yaml'), '  restoreFrom: {path: encrypted, savepoint: halfway}\n');
  const [unbroken, ...resumed] = await Promise.all([
    weir('run', 'job.yaml', '--replicas', '1', '--state', 'new'),
    weir('run', 'job.yaml', '--replicas', '1', '--state', 'plain'),
    weir('run', 'restored.yaml', '--replicas', '1'),
  ]);
  expect(linesOf(unbroken).length).toBeGreaterThan(40);
  for (const run of resumed) {
    expect(run).toMatchObject({ status: 0, stderr: expect.stringContaining('from checkpoint 1') });
    expect(linesOf(run)).toEqual(linesOf(unbroken));
  }
});

test('weir checkpoints saves, lists, inspects and verifies', async () => {
  const { folder, weir } = fixture();
  expect((await weir('checkpoints', 'save', 'job.yaml', 'mine', '--state', 'plain')).status).toBe(0);
  const [listed, inspected] = await Promise.all([
    weir('checkpoints', 'list', 'plain'),
    weir('checkpoints', 'inspect', 'plain', '1'),
  ]);
  expect(listed.stdout).toMatch(/^NAME .*\ncheckpoint 1 .* 2 .*KiB +no +published\nsavepoint mine /);
  const { segments, counts } = JSON.parse(inspected.stdout);
  expect(counts.events.rowsIn).toSatisfy((rows) => rows > 10 && rows < 30);

  const damaged = join(folder, 'plain', segments[0].key);
  writeFileSync(damaged, readFileSync(damaged).subarray(0, -1));
  expect(await weir('checkpoints', 'verify', 'plain')).toMatchObject({
    status: 1,
    stdout: `checkpoint 1: ${segments[0].key} is cut short: it should have ${segments[0].size} bytes\nsavepoint mine: ok\n`,
  });
});

test('verifying what is encrypted takes its keys', async () => {
  const { folder, weir } = fixture();
  cpSync(join(folder, 'keys', readdirSync(join(folder, 'keys'))[0]), join(folder, 'backup.json'));
  rmSync(join(folder, 'keys'), { recursive: true });
  const runs = await Promise.all([
    weir('checkpoints', 'verify', 'encrypted'),
    weir('checkpoints', 'verify', 'encrypted', '--keys', 'backup.json'),
  ]);
  expect(runs).toMatchObject([
    { status: 1, stdout: expect.stringMatching(/encrypted, but the key file .* is missing/) },
    { status: 0, stdout: 'savepoint halfway: ok\n' },
  ]);
});

test('a store whose Secret is missing is a mistake, and is not retried', async () => {
  const { folder, weir } = fixture();
  const job = readFileSync(join(folder, 'job.yaml'), 'utf8');
  writeFileSync(join(folder, 'job.yaml'), job.replace('interval: 1h', 'store: s3://bucket, secretRef: {name: gone}'));
  expect(await weir('run', 'job.yaml', '--replicas', '1')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^error: .*Secret "gone" is not there/),
  });
});
