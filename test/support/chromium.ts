// A headless Chromium, driven through its DevTools pipe.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const CHROMIUM = process.env.CHROMIUM ?? 'chromium';
const INSTALL = 'apt-get update && apt-get install --yes --no-install-recommends chromium fonts-dejavu-core';
const OFFLINE = [
  '--disable-background-networking',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function requireChromium() {
  const isThere = () => spawnSync(CHROMIUM, ['--version']).status === 0;
  if (isThere()) return;
  if (process.getuid() === 0)
    spawnSync('sh', ['-c', INSTALL], { env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' }, stdio: 'ignore' });
  if (!isThere())
    throw new Error(
      `these tests need Chromium: on Debian, run "${INSTALL}" as root, or set CHROMIUM to a Chrome's path`,
    );
}

export class Browser {
  /** The URL of every request, and all that the page has logged or thrown. */
  requests = [];
  complaints = [];
  private pending = new Map();
  private lastId = 0;

  static async start() {
    requireChromium();
    const browser = new Browser();
    const { targetId } = await browser.call('Target.createTarget', { url: 'about:blank' });
    browser.sessionId = (await browser.call('Target.attachToTarget', { targetId, flatten: true })).sessionId;
    for (const domain of ['Network', 'Log', 'Runtime']) await browser.call(`${domain}.enable`);
    return browser;
  }

  constructor() {
    this.profile = mkdtempSync(join(tmpdir(), 'weir-chromium-'));
    // Its sandbox refuses to start as root, and it opens only the test's own pages.
    const flags = ['--headless', '--no-sandbox', '--disable-gpu', '--remote-debugging-pipe', ...OFFLINE];
    this.child = spawn(CHROMIUM, [...flags, `--user-data-dir=${this.profile}`], {
      stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe'],
    });
    this.exited = once(this.child, 'exit');
    let unread = '';
    this.child.stdio[4].setEncoding('utf8').on('data', (text) => {
      const messages = (unread + text).split('\0');
      unread = messages.pop();
      for (const message of messages) this.take(JSON.parse(message));
    });
  }

  async call(method, params = {}) {
    const id = ++this.lastId;
    this.child.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId: this.sessionId })}\0`);
    const answered = new Promise((resolve) => this.pending.set(id, resolve));
    const { result, error } = await Promise.race([
      answered,
      this.exited.then(() => ({ error: { message: 'Chromium has ended' } })),
    ]);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }

  async evaluate(expression) {
    return (await this.call('Runtime.evaluate', { expression, returnByValue: true })).result.value;
  }

  async emulate({ width, height = 900, scheme = 'light' }) {
    await this.call('Emulation.setDeviceMetricsOverride', { width, height, deviceScaleFactor: 1, mobile: false });
    await this.call('Emulation.setEmulatedMedia', { features: [{ name: 'prefers-color-scheme', value: scheme }] });
  }

  async close() {
    this.child.kill();
    await this.exited;
    rmSync(this.profile, { recursive: true, force: true, maxRetries: 10 });
  }

  private take({ id, method, params, ...answer }) {
    this.pending.get(id)?.(answer);
    if (method === 'Network.requestWillBeSent') this.requests.push(params.request.url);
    if (method === 'Log.entryAdded') this.complaints.push(params.entry.text);
    if (method === 'Runtime.exceptionThrown') this.complaints.push(params.exceptionDetails.text);
  }
}
