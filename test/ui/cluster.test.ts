// From an operator's session to its page, and through a StreamJob's status to `weir status`.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { jobStatus } from '../../src/api/status.ts';
import { silentLogger } from '../../src/log.ts';
import { factsOf, summarize } from '../../src/operator/job-facts.ts';
import { Session } from '../../src/operator/session.ts';
import { buildStatus } from '../../src/operator/status.ts';
import { servePage } from '../../src/ui/server.ts';
import { folderWith } from '../support/io.ts';
import { countingPlan, statusWith } from '../support/statuses.ts';
import { weir } from '../support/weir.ts';

const metadata = { name: 'clicks', namespace: 'shop', uid: 'u', generation: 1 };

function pass(session, state, nowMs) {
  const findings = { job: metadata, state, figures: session.run?.control.status(), replicas: 1, pods: 1 };
  const built = buildStatus(findings, session.written?.status, nowMs);
  session.written = { status: jobStatus.parse({ ...built, ...summarize(session, nowMs, built) }), atMs: nowMs };
  return session.written.status;
}

async function runningSession() {
  const session = new Session({ metadata }, silentLogger);
  session.revisions = { current: 'r' };
  session.openRevisions.set('r', { plan: await countingPlan() });
  for (const s of [0, 2, 4]) {
    const live = statusWith({ read: 50 * s, out: s, late: 3, warnings: ['<b>\x1b[2J'] });
    session.run = { revision: 'r', control: { status: () => live } };
    pass(session, { kind: 'live', live }, 1000 * s);
  }
  return session;
}

test('a job without a coordinator keeps its counts, and says why it has none', async () => {
  const session = await runningSession();
  session.run = undefined;
  expect(pass(session, { kind: 'failed', message: 'a bad row' }, 6000).answers).toMatchObject({
    keepingUp: { level: 'error', text: 'No, it has failed: a bad row' },
    dropped: { text: expect.stringContaining('3 late rows in counts') },
  });
  expect(pass(session, { kind: 'suspended' }, 8000).answers.keepingUp.text).toBe('It is suspended, and reads nothing.');
});

test('weir status shows what the operator wrote', async () => {
  const { status } = (await runningSession()).written;
  const server = createServer(({ url }, response) => {
    const found = url === '/apis/weir.dev/v1alpha1/namespaces/shop/streamjobs/clicks';
    response.writeHead(found ? 200 : 404).end(JSON.stringify({ metadata, status }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const cluster = { server: `http://127.0.0.1:${server.address().port}`, 'insecure-skip-tls-verify': true };
  const config = {
    'current-context': 'c',
    clusters: [{ name: 'c', cluster }],
    users: [{ name: 'c', user: {} }],
    contexts: [{ name: 'c', context: { cluster: 'c', user: 'c', namespace: 'shop' } }],
  };
  const folder = folderWith({ config: JSON.stringify(config) });
  const ask = (...args) => weir(folder, ['status', ...args], { env: { KUBECONFIG: join(folder, 'config') } });
  const { stdout } = await ask('clicks');
  expect(stdout).toMatch(/^shop\/clicks is Running\n\nKeeping up +Yes, at 50 rows\/s\.\n/);
  expect(stdout).toMatch(/^counts +200 +4 +1 +3 +0$/m);
  expect(stdout).toContain('<b>\ufffd[2J');
  expect(await ask('clicks', '-n', 'other')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no StreamJob other/clicks'),
  });
});

test("the operator's page lists its jobs, only for reading and only as localhost", async () => {
  const sessions = { 'shop/clicks': await runningSession(), 'shop/new': new Session({ metadata }, silentLogger) };
  const jobs = () => new Map(Object.entries(sessions).map(([key, each]) => [key, () => factsOf(key, each, 4000)]));
  const server = await servePage(jobs, 0);
  onTestFinished(() => void server.close());
  const { address, port } = server.address();
  expect(address).toBe('127.0.0.1');
  const get = async (path, options = {}) => {
    const [response] = await once(request({ host: address, port, path, agent: false, ...options }).end(), 'response');
    return `${response.statusCode} ${await text(response)}`;
  };
  expect(await get('/')).toMatch(/^200 .*href="\/jobs\/shop\/clicks".*href="\/jobs\/shop\/new"/s);
  expect(await get('/jobs/shop/clicks')).toContain('<li>&#60;b&#62;');
  expect(await get('/jobs/shop/new')).toContain('Not now: it is pending.');
  expect(await get('/jobs/shop/clicks?json')).toMatch(/^200 \{"name":"shop\/clicks","phase":"Running"/);
  expect(await get('/jobs/shop/gone')).toMatch(/^404/);
  expect(await get('/', { method: 'POST' })).toMatch(/^405/);
  expect(await get('/', { headers: { host: 'localhost.example' } })).toMatch(/^403/);
});
