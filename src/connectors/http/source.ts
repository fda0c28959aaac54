import { randomBytes } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { durationMs } from '../../api/duration.ts';
import type { SourceSpec } from '../../api/source.ts';
import { sleep } from '../../clock.ts';
import type { Decoder } from '../../engine/codec.ts';
import { WeirError } from '../../errors.ts';
import { loadDecoder } from '../../formats/index.ts';
import type { Json } from '../../json.ts';
import type { SourcePlan } from '../../plan/plan.ts';
import { unlessMissing } from '../../storage/disk.ts';
import type { ConnectorContext, PartitionInfo, PartitionReader, Source } from '../connector.ts';
import { readCredentials } from '../secrets.ts';
import { Inbox, type InboxPosition } from './inbox.ts';
import { checkRows } from './rows.ts';
import { Refusal, serve } from './server.ts';

type HttpSpec = NonNullable<SourceSpec['http']>;

/** A token that is changed in its Secret takes effect within this time. */
const TOKEN_AGE_MS = 5000;
/** How long a request waits for a job that is starting. */
const START_WAIT_MS = 5000;
const START_POLL_MS = 20;

export async function openHttpSource(plan: SourcePlan, spec: HttpSpec, context: ConnectorContext): Promise<Source> {
  const source = new HttpSource(plan, spec, context, await loadDecoder(plan));
  await source.start();
  return source;
}

/**
 * A worker appends to one log. It is sealed when the worker is scaled away, and its partition then finishes for good,
 * so a later log of the same worker has another name.
 */
class HttpSource implements Source {
  readonly listsPerWorker = true;
  private readonly plan: SourcePlan;
  private readonly spec: HttpSpec;
  private readonly context: ConnectorContext;
  private readonly decoder: Decoder;
  private readonly folder: string;
  private readonly inboxes = new Map<string, Inbox>();
  private current: Inbox | undefined;
  private token: { value: string; readAtMs: number } | undefined;
  private closeServer = async (): Promise<void> => {};
  /** Draining and its end take turns. */
  private changing: Promise<unknown> = Promise.resolve();

  constructor(plan: SourcePlan, spec: HttpSpec, context: ConnectorContext, decoder: Decoder) {
    this.plan = plan;
    this.spec = spec;
    this.context = context;
    this.decoder = decoder;
    this.folder = join(context.dataDirectory, 'http', context.job.uid, plan.name);
  }

  async start(): Promise<void> {
    const { inPod, worker, log } = this.context;
    await this.readToken();
    // Under `weir run` the workers share a machine. The port also keeps a second process away from these logs.
    const [host, port] = inPod ? [undefined, this.spec.port] : ['127.0.0.1', this.spec.port + worker];
    this.closeServer = await serve({
      host,
      port,
      maxRequestBytes: this.spec.maxRequestBytes,
      token: () => this.readToken(),
      admit: () => this.admit(),
      accept: (body) => this.accept(body),
    });
    try {
      const names = ((await unlessMissing(readdir(this.folder))) ?? []).filter((name) => name.startsWith('worker-'));
      for (const name of names.sort()) await this.openInbox(name);
      await this.drain(false);
    } catch (error) {
      await this.close();
      throw error;
    }
    log.info({ port }, `the source ${this.plan.name} takes rows on port ${port}`);
  }

  async list(): Promise<PartitionInfo[]> {
    return [...this.inboxes.keys()].map((name) => ({ name, worker: this.context.worker }));
  }

  open(name: string, stored: Json | undefined, wake: () => void): PartitionReader {
    const position = (stored as InboxPosition | undefined) ?? { record: 0, within: 0 };
    const inbox = this.inboxes.get(name);
    if (inbox) return inbox.reader(position, wake);
    return {
      read: async () => {
        const fix = 'restore the volume, or give the partition up';
        throw new WeirError(
          'needs-person',
          `the log ${name} is not in ${this.folder}, so acknowledged rows may be lost; ${fix}`,
        );
      },
      close: async () => {},
    };
  }

  async committed(partitions: { name: string; oldestKept?: Json }[]): Promise<void> {
    for (const { name, oldestKept } of partitions) {
      if (oldestKept) await this.inboxes.get(name)?.log.truncateBefore((oldestKept as InboxPosition).record);
    }
  }

  drain(draining: boolean): Promise<void> {
    const change = this.changing.then(async () => {
      const open = [...this.inboxes.values()].filter((inbox) => !inbox.sealed);
      this.current = draining ? undefined : open.pop();
      for (const inbox of open) await inbox.seal();
      const name = `worker-${this.context.worker}-${randomBytes(4).toString('hex')}`;
      if (!draining) this.current ??= await this.openInbox(name);
    });
    this.changing = change.catch(() => {});
    return change;
  }

  async close(): Promise<void> {
    await this.changing;
    this.current = undefined;
    for (const { log } of this.inboxes.values()) await log.close();
    await this.closeServer();
  }

  private async openInbox(name: string): Promise<Inbox> {
    const { clock, volumeKey, log } = this.context;
    const options = { clock, key: volumeKey, syncIntervalMs: durationMs(this.spec.syncInterval, this.plan.path) };
    const inbox = await Inbox.open(join(this.folder, name), options, this.spec.cutLogAt ?? [], log);
    this.inboxes.set(name, inbox);
    return inbox;
  }

  private async readToken(): Promise<string> {
    const nowMs = this.context.clock.now();
    if (!this.token || nowMs - this.token.readAtMs > TOKEN_AGE_MS) {
      this.token = {
        value: (await readCredentials(this.context, this.spec.secretRef)).required('token'),
        readAtMs: nowMs,
      };
    }
    return this.token.value;
  }

  /** No row is acknowledged before the coordinator knows the log, or it could scale the worker away unaware. */
  private async admit(): Promise<Inbox> {
    for (
      let waitedMs = 0;
      this.current && this.current.readUpTo === undefined && waitedMs < START_WAIT_MS;
      waitedMs += START_POLL_MS
    ) {
      await sleep(this.context.clock, START_POLL_MS);
    }
    const inbox = this.current;
    if (inbox?.readUpTo === undefined) throw new Refusal(503, 'this worker is starting or leaving; try again');
    if (inbox.log.end - inbox.readUpTo >= this.spec.maxBacklogBytes)
      throw new Refusal(429, 'the job is behind; try again later');
    return inbox;
  }

  private async accept(body: Buffer): Promise<number> {
    const { lines, rows, problems } = checkRows(body, this.plan, this.decoder, this.context.clock);
    if (problems.length > 0) throw new Refusal(400, `line ${problems[0].line}: ${problems[0].reason}`, { problems });
    if (rows > 0) await (await this.admit()).append(lines);
    return rows;
  }
}
