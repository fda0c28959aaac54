import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createRequire } from 'node:module';
import { messageOf } from '../errors.ts';
import { jobPage, listPage, pathOfJob } from './page.ts';
import { type JobFacts, viewOf } from './view.ts';

const ASSETS = new Map([
  ['/page.css', 'text/css'],
  ['/page.js', 'text/javascript'],
]);
/** Any other name that leads here is a web site's, which must not read the page through a visitor's browser. */
const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
const HEADERS = {
  'content-security-policy':
    "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
};

/** By name: what gathers the job's facts. */
export type Jobs = () => Map<string, () => JobFacts>;

type Reply = [status: number, type: string, body: string];

/** Read-only. `/` lists the jobs, or is the page of the only one. */
export function pageHandler(jobs: Jobs): RequestListener {
  return (request, response) => {
    let reply: Reply;
    try {
      reply = answer(request, jobs);
    } catch (error) {
      reply = [500, 'text/plain', `${messageOf(error)}\n`];
    }
    const [status, type, body] = reply;
    response.writeHead(status, { ...HEADERS, allow: 'GET, HEAD', 'content-type': `${type}; charset=utf-8` }).end(body);
  };
}

/** On loopback alone, since the page asks for no login. */
export async function servePage(jobs: Jobs, port: number): Promise<Server> {
  const server = createServer(pageHandler(jobs));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}

function answer({ method, url = '', headers }: IncomingMessage, jobs: Jobs): Reply {
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return [403, 'text/plain', 'open this page as localhost\n'];
  if (method !== 'GET' && method !== 'HEAD') return [405, 'text/plain', 'this page is read-only\n'];
  const [path, query] = url.split('?');
  const assetType = ASSETS.get(path);
  if (assetType)
    return [200, assetType, readFileSync(createRequire(import.meta.url).resolve(`#dist/ui${path}`), 'utf8')];
  const all = [...jobs()].sort(([a], [b]) => (a < b ? -1 : 1));
  const isJson = new URLSearchParams(query).has('json');
  const json = (value: unknown): Reply => [200, 'application/json', JSON.stringify(value)];
  if (path === '/' && (all.length !== 1 || isJson)) {
    const views = all.map(([, facts]) => viewOf(facts()));
    return isJson ? json(views) : [200, 'text/html', listPage(views).text];
  }
  const facts = all.find(([name]) => path === '/' || path === pathOfJob(name))?.[1]();
  if (!facts) return [404, 'text/plain', 'there is no such job\n'];
  return isJson ? json(viewOf(facts)) : [200, 'text/html', jobPage(viewOf(facts), facts.history?.points ?? []).text];
}
