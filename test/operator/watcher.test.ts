// Faults that a real API server cannot be made to show on demand. Its restart is in test/e2e.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { KubeConfig } from '@kubernetes/client-node';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../src/clock.ts';
import { silentLogger } from '../../src/log.ts';
import { KubeClient } from '../../src/operator/kube/client.ts';
import { POD } from '../../src/operator/kube/objects.ts';
import { Watcher } from '../../src/operator/kube/watcher.ts';

const pod = (name, resourceVersion) => ({ metadata: { namespace: 'a', name, resourceVersion } });
const list =
  (metadata, ...items) =>
  (response) =>
    response.end(JSON.stringify({ metadata, items }));
const event = (type, object) => `${JSON.stringify({ type, object })}\n`;

test('follows through pages, errors, resets, stalls, instant closes and expiry', async () => {
  let stall: () => void;
  const script = [
    ['list', (response) => response.writeHead(500).end()],
    ['list', list({ continue: 'next' }, pod('one', '1'))],
    ['list next', list({ resourceVersion: '2' }, pod('two', '2'))],
    ['watch 2', (response) => response.end(event('ADDED', pod('three', '3')) + event('BOOKMARK', pod('', '4')))],
    ['watch 4', (response) => response.write('{"type":"ADD', () => response.destroy())],
    ['watch 4', (response) => response.write(event('BOOKMARK', pod('', '4')), () => setTimeout(stall, 20))],
    ['watch 4', (response) => response.end()],
    ['watch 4', (response) => response.write(event('ERROR', { code: 410, message: 'too old' }))],
    ['list', list({ resourceVersion: '9' }, pod('two', '2'), pod('three', '8'))],
    ['watch 9', (response) => response.write(event('DELETED', pod('two', '10')))],
  ];
  const [asked, changed, waits] = [[], [], []];
  const server = createServer(({ url }, response) => {
    const query = new URL(url, 'http://localhost').searchParams;
    asked.push(
      query.has('watch') ? `watch ${query.get('resourceVersion')}` : `list ${query.get('continue') ?? ''}`.trim(),
    );
    script[asked.length - 1][1](response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const config = new KubeConfig();
  config.loadFromClusterAndUser(
    { name: 'test', server: `http://127.0.0.1:${server.address().port}`, skipTLSVerify: true },
    { name: 'test' },
  );
  const clock = {
    now: () => 0,
    after(delayMs, callback) {
      if (delayMs > 60_000) stall = callback;
      else waits.push(delayMs);
      return systemClock.after(delayMs > 60_000 ? delayMs : 1, callback);
    },
  };
  const onChange = ({ metadata }) => changed.push(metadata.name);
  const watcher = new Watcher({
    client: new KubeClient(config),
    kind: POD,
    namespaces: [],
    onChange,
    clock,
    log: silentLogger,
  });
  const ending = new AbortController();
  onTestFinished(() => {
    ending.abort();
    server.close();
  });

  await watcher.start(ending.signal);
  await expect.poll(() => changed, { timeout: 20_000 }).toEqual(['one', 'two', 'three', 'three', 'one', 'two']);
  expect(asked).toEqual(script.map(([request]) => request));
  expect(watcher.all()).toEqual([pod('three', '8')]);
  expect(waits).toEqual([250, 500, 1000, 2000, 4000, 5000]);
});
