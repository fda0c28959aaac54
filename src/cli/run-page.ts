import type { AddressInfo } from 'node:net';
import { codeOf, messageOf, WeirError } from '../errors.ts';
import { servePage } from '../ui/server.ts';
import type { JobFacts } from '../ui/view.ts';

const USUAL_PORT = 8080;

/** `weir run --ui`. Without a port it takes the usual one, or any if that is in use. Returns the page's address. */
export async function serveRunPage(name: string, facts: () => JobFacts, port: number | undefined): Promise<string> {
  const jobs = () => new Map([[name, facts]]);
  const server = await servePage(jobs, port ?? USUAL_PORT).catch((error) => {
    if (port === undefined && codeOf(error) === 'EADDRINUSE') return servePage(jobs, 0);
    throw new WeirError('fix-manifest', `--ui: cannot serve the page: ${messageOf(error)}`);
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
}
