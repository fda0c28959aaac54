import type { IncomingMessage } from 'node:http';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import type { Draft, Kind, KubeObject, ObjectName } from './objects.ts';

const REQUEST_TIMEOUT_MS = 15_000;
const FIELD_MANAGER = 'weir';

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): error is ApiError =>
  error instanceof ApiError && statuses.includes(error.status);

export type Query = Record<string, string | undefined>;

interface Call {
  method: string;
  path: string;
  query?: Query;
  headers?: Record<string, string>;
  body?: unknown;
}

export function pathOf({ apiVersion, plural }: Kind, namespace?: string, name?: string): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `${root}${scope}/${plural}${name ? `/${encodeURIComponent(name)}` : ''}`;
}

const objectPath = (kind: Kind, { namespace, name }: ObjectName): string => pathOf(kind, namespace, name);
const typed = ({ apiVersion, kind }: Kind, draft: object): object => ({ ...draft, apiVersion, kind });

/**
 * The API server, in plain JSON. The client library supplies the credentials; its typed calls are not used, since they
 * drop the fields that they do not know and have no timeout.
 */
export class KubeClient {
  /** Told of each request, with the plural of its kind. */
  onRequest?: (verb: string, resource: string) => void;
  private agent?: http.Agent;

  constructor(private readonly config: KubeConfig) {}

  /** With the pod's credentials in a cluster, and elsewhere those that kubectl would use. */
  static async fromEnvironment(): Promise<KubeClient> {
    const config = new (await import('@kubernetes/client-node')).KubeConfig();
    config.loadFromDefault();
    return new KubeClient(config);
  }

  /** The namespace of the current context. */
  get defaultNamespace(): string {
    return this.config.getContextObject(this.config.getCurrentContext())?.namespace ?? 'default';
  }

  get<T = KubeObject>(kind: Kind, name: ObjectName): Promise<T | undefined> {
    return this.unlessMissing<T>({ method: 'GET', path: objectPath(kind, name) });
  }

  /** Fetches the metadata alone, so it can be asked of a tenant's Secret. */
  async exists(kind: Kind, name: ObjectName): Promise<boolean> {
    const headers = { accept: 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1' };
    return (await this.unlessMissing({ method: 'GET', path: objectPath(kind, name), headers })) !== undefined;
  }

  list<T>(kind: Kind, namespace: string | undefined, query: Query = {}) {
    type Page = { items: T[]; metadata: { resourceVersion: string; continue?: string } };
    return this.json<Page>({ method: 'GET', path: pathOf(kind, namespace), query });
  }

  create<T = KubeObject>(kind: Kind, draft: Draft): Promise<T> {
    const [path, query] = [pathOf(kind, draft.metadata.namespace), { fieldManager: FIELD_MANAGER }];
    return this.json({ method: 'POST', path, query, body: typed(kind, draft) });
  }

  /** Server-side apply. A field that an earlier call set and this one leaves out is removed. */
  apply<T = KubeObject>(
    kind: Kind,
    draft: Draft,
    options: { subresource?: string; dryRun?: boolean } = {},
  ): Promise<T> {
    return this.json({
      method: 'PATCH',
      path: objectPath(kind, draft.metadata) + (options.subresource ? `/${options.subresource}` : ''),
      query: { fieldManager: FIELD_MANAGER, force: 'true', dryRun: options.dryRun ? 'All' : undefined },
      headers: { 'content-type': 'application/apply-patch+yaml' },
      body: typed(kind, draft),
    });
  }

  /** A JSON merge patch. With `metadata.resourceVersion` in it, it fails with 409 if the object has changed. */
  patch<T = KubeObject>(kind: Kind, name: ObjectName, body: object, subresource?: string): Promise<T> {
    return this.json({
      method: 'PATCH',
      path: objectPath(kind, name) + (subresource ? `/${subresource}` : ''),
      query: { fieldManager: FIELD_MANAGER },
      headers: { 'content-type': 'application/merge-patch+json' },
      body,
    });
  }

  /** Deletes this very object, and not a later one of its name. */
  async delete(kind: Kind, { metadata }: KubeObject, propagationPolicy = 'Background'): Promise<void> {
    const body = { preconditions: { uid: metadata.uid }, propagationPolicy };
    await this.json({ method: 'DELETE', path: objectPath(kind, metadata), body }).catch((error) => {
      if (!hasStatus(error, 404, 409)) throw error;
    });
  }

  /** A stream of watch events, a line each. */
  watch(kind: Kind, namespace: string | undefined, query: Query, signal: AbortSignal): Promise<IncomingMessage> {
    return this.send({ method: 'GET', path: pathOf(kind, namespace), query: { ...query, watch: 'true' } }, signal);
  }

  private unlessMissing<T>(call: Call): Promise<T | undefined> {
    return this.json<T>(call).catch((error) => (hasStatus(error, 404) ? undefined : Promise.reject(error)));
  }

  private async json<T>(call: Call): Promise<T> {
    return JSON.parse(await text(await this.send(call, AbortSignal.timeout(REQUEST_TIMEOUT_MS))));
  }

  private async send({ method, path, query = {}, headers, body }: Call, signal: AbortSignal): Promise<IncomingMessage> {
    const url = new URL(`${this.config.getCurrentCluster()?.server.replace(/\/$/, '')}${path}`);
    for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
    const [, resource = ''] = /^\/(?:api|apis\/[^/]+)\/[^/]+(?:\/namespaces\/[^/]+)?\/([^/]+)/.exec(path) ?? [];
    this.onRequest?.(query.watch ? 'WATCH' : method, resource);
    const payload = body === undefined ? '' : JSON.stringify(body);
    const common = {
      'user-agent': 'weir',
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(payload),
    };
    const options: https.RequestOptions = { method, signal, headers: { ...common, ...headers } };
    await this.config.applyToHTTPSOptions(options);
    // The library makes an agent, and so a handshake, for each request.
    if (options.agent?.constructor === https.Agent) {
      this.agent ??= new https.Agent({ keepAlive: true, timeout: 30_000 });
      options.agent = this.agent;
    }
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      (url.protocol === 'http:' ? http : https).request(url, options, resolve).on('error', reject).end(payload);
    });
    const status = response.statusCode ?? 0;
    if (status >= 300)
      throw new ApiError(status, explain(await text(response)) ?? `${method} ${path}: status ${status}`);
    return response;
  }
}

function explain(body: string): string | undefined {
  try {
    return JSON.parse(body).message;
  } catch {
    return undefined;
  }
}
