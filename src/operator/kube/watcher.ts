import type { Readable } from 'node:stream';
import { type Clock, sleep } from '../../clock.ts';
import { messageOf } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { backoffMs } from '../../retry.ts';
import { ApiError, hasStatus, type KubeClient, type Query } from './client.ts';
import { type Kind, type KubeObject, keyOf, type ObjectName } from './objects.ts';

/** The server ends each watch after this long. One that outlives it has stalled. */
const WATCH_SECONDS = 120;
const STALL_MS = (WATCH_SECONDS + 15) * 1000;
const MAX_BACKOFF_MS = 5000;
const PAGE_SIZE = '200';

export interface WatcherOptions<T> {
  client: KubeClient;
  kind: Kind;
  /** Empty for the whole cluster. */
  namespaces: string[];
  query?: Query;
  /** Drops what nobody reads, before an object is kept. */
  trim?(object: T): void;
  /** Called with an object that was added, changed or deleted. */
  onChange(object: T): void;
  clock: Clock;
  log: Logger;
}

/** Unlike readline, it leaves nothing behind that would rethrow the stream's error once the loop has been left. */
async function* linesOf(input: Readable): AsyncGenerator<string> {
  let unfinished = '';
  for await (const text of input.setEncoding('utf8')) {
    const lines = text.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop();
    yield* lines;
  }
}

/** A copy of the objects of one kind that follows the API server through errors, restarts and expired watches. */
export class Watcher<T extends KubeObject> {
  private readonly objects = new Map<string, T>();

  constructor(private readonly options: WatcherOptions<T>) {}

  get(name: ObjectName): T | undefined {
    return this.objects.get(keyOf(name));
  }

  all(): T[] {
    return [...this.objects.values()];
  }

  /** Resolves once the copy is complete, or the signal has aborted. It goes on following until then. */
  async start(signal: AbortSignal): Promise<void> {
    const { namespaces } = this.options;
    const scopes = namespaces.length > 0 ? namespaces : [undefined];
    await Promise.all(
      scopes.map((scope) => new Promise<void>((listed) => this.follow(scope, signal, listed).then(listed))),
    );
  }

  private async follow(namespace: string | undefined, signal: AbortSignal, onListed: () => void): Promise<void> {
    const { clock, kind, log } = this.options;
    const position: { version?: string } = {};
    let shortRounds = 0;
    while (!signal.aborted) {
      const startedAtMs = clock.now();
      try {
        position.version ??= await this.relist(namespace);
        onListed();
        await this.watch(namespace, position, signal);
      } catch (error) {
        // 410: the position is too old. 504: it is newer than the server, which was restored from a backup.
        if (hasStatus(error, 410, 504)) position.version = undefined;
        else if (!signal.aborted) log.warn({}, `cannot watch ${kind.plural}, and will try again: ${messageOf(error)}`);
      }
      // Also after a clean end, so that a server that closes at once is not called in a tight loop.
      shortRounds = clock.now() - startedAtMs > MAX_BACKOFF_MS ? 1 : shortRounds + 1;
      await sleep(clock, backoffMs(shortRounds, MAX_BACKOFF_MS), signal);
    }
  }

  private async relist(namespace: string | undefined): Promise<string> {
    const { client, kind, query } = this.options;
    const listed = new Set<string>();
    let page: { continue?: string; resourceVersion: string } | undefined;
    do {
      const { items, metadata } = await client.list<T>(kind, namespace, {
        ...query,
        limit: PAGE_SIZE,
        continue: page?.continue,
      });
      for (const item of items) {
        listed.add(keyOf(item.metadata));
        this.keep(item);
      }
      page = metadata;
    } while (page.continue);
    for (const [key, object] of this.objects) {
      if (!listed.has(key) && (!namespace || object.metadata.namespace === namespace)) this.forget(object);
    }
    return page.resourceVersion;
  }

  private async watch(
    namespace: string | undefined,
    position: { version?: string },
    signal: AbortSignal,
  ): Promise<void> {
    const { client, clock, kind, query } = this.options;
    const thisWatch = new AbortController();
    const end = (): void => thisWatch.abort();
    const cancelStall = clock.after(STALL_MS, end);
    signal.addEventListener('abort', end);
    try {
      if (signal.aborted) return;
      const from = {
        resourceVersion: position.version,
        allowWatchBookmarks: 'true',
        timeoutSeconds: `${WATCH_SECONDS}`,
      };
      const input = await client.watch(kind, namespace, { ...query, ...from }, thisWatch.signal);
      for await (const line of linesOf(input)) {
        const { type, object } = JSON.parse(line);
        if (type === 'ERROR') throw new ApiError(object.code, object.message);
        if (type === 'DELETED') this.forget(object);
        else if (type !== 'BOOKMARK') this.keep(object);
        position.version = object.metadata.resourceVersion;
      }
    } finally {
      end();
      cancelStall();
      signal.removeEventListener('abort', end);
    }
  }

  private keep(object: T): void {
    if (this.get(object.metadata)?.metadata.resourceVersion === object.metadata.resourceVersion) return;
    object.metadata.managedFields = undefined;
    this.options.trim?.(object);
    this.objects.set(keyOf(object.metadata), object);
    this.options.onChange(object);
  }

  private forget(object: T): void {
    this.objects.delete(keyOf(object.metadata));
    this.options.onChange(object);
  }
}
