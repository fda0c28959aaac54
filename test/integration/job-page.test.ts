import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Browser } from '../support/chromium.ts';
import { eventSource, ndjson } from '../support/jobs.ts';
import { jobFolder, startWeir, until } from '../support/weir.ts';

let browser: Browser;
beforeAll(async () => {
  browser = await Browser.start();
});
afterAll(() => browser?.close());

const MARKUP = '<img src=x onerror=document.title=1>';
const at = (...seconds) => ndjson(seconds.map((second) => ({ ts: second * 1000, k: 'a', v: 1 })));
const textOf = (selector) =>
  browser.evaluate(`[...document.querySelectorAll('${selector}')].map((each) => each.textContent).join('|')`);
const shows = (selector, text) => expect.poll(() => textOf(selector), { timeout: 60_000, interval: 100 }).toMatch(text);

test('the page of weir run --ui follows the job, shows its text as text, and loads nothing from elsewhere', async () => {
  const slow = `in/${MARKUP}.ndjson`;
  const folder = jobFolder(
    {
      replicas: 2,
      onBadRow: 'skip',
      sources: [eventSource({ idleTimeout: '1h' }, { files: { path: 'in/*.ndjson', follow: true } })],
      steps: [{ name: 'counts', window: { tumbling: { size: '10s' }, aggregate: ['count(*) AS n'] } }],
      sinks: [{ name: 'results', files: { path: 'out' } }],
      checkpoints: { interval: '300ms' },
    },
    { 'in/a.ndjson': `${at(1, 50, 2)}${ndjson([{ ts: 1, v: MARKUP }])}`, [slow]: at(3) },
  );
  const run = startWeir(folder, ['run', 'job.yaml', '--ui', '--ui-port', '0']);
  await until('it says where the page is', () => run.stderr.includes('http://'));
  const [url] = /http:\S+/.exec(run.stderr);
  await browser.emulate({ width: 1200 });
  await browser.call('Page.navigate', { url });

  await shows('.answer', `results has had no rows: counts waits for the watermark (1970-01-01T00:00:03.000Z)`);
  await shows('.marked', `events/${slow}caught-up, laggard`);
  await shows('.messages', `"${MARKUP}" is not an integer`);
  await shows('.graph .lost', '1 bad|1 late|');
  await shows('.graph .name', 'events|counts|results');
  await shows('td', /\|0\|128\|.*\|1\|128\|/);
  appendFileSync(join(folder, slow), at(60));
  await shows('.answer', 'results has had 1 row');
  await shows('.marked', 'events/in/a.ndjson');
  await shows('figcaption span', 'Rows read per second|Watermark behind the clock|Unread bytes');
  process.kill(run.workers()[0], 'SIGKILL');
  await shows('.messages', /Z .*worker \d/);

  const background = () => browser.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await background()).toBe('rgb(244, 246, 248)');
  await browser.emulate({ width: 400, scheme: 'dark' });
  expect(await background()).toBe('rgb(17, 22, 28)');
  expect(
    await browser.evaluate('[document.documentElement.scrollWidth <= 400, document.images.length, document.title]'),
  ).toEqual([true, 0, 'test · Weir']);
  expect(new Set(browser.requests)).toEqual(new Set([url, `${url}page.css`, `${url}page.js`]));
  expect(browser.complaints).toEqual([]);

  await shows('#lost:not([hidden])', /^$/);
  run.signalAll('SIGKILL');
  await shows('#lost:not([hidden])', 'cannot be reached');
});
