import { type Clock, every } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { LeaseManager } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import type { Connection } from '../protocol/transport.ts';
import type { OperatorConfig } from './config.ts';
import { hasStatus, type KubeClient } from './kube/client.ts';
import {
  DISRUPTION_BUDGET,
  type JobObject,
  type Kind,
  type KubeObject,
  keyOf,
  NETWORK_POLICY,
  type ObjectName,
  POD,
  SERVICE,
  STATEFUL_SET,
  STREAM_JOB,
} from './kube/objects.ts';
import { Watcher } from './kube/watcher.ts';
import { JOB_LABEL } from './names.ts';
import { WorkQueue } from './queue.ts';
import { reconcile } from './reconcile.ts';
import type { Run } from './run.ts';
import { type Pod, Session } from './session.ts';

/** Progress, timeouts and load are looked at this often. Such a pass reads only memory unless something has changed. */
const TICK_MS = 2000;

export interface ControllerOptions {
  client: KubeClient;
  config: OperatorConfig;
  leases: LeaseManager;
  holdsLease(): boolean;
  onPass(session: Session, durationMs: number, succeeded: boolean): void;
  clock: Clock;
  log: Logger;
}

/** The work of one term as leader: watches, a queue of jobs to reconcile, and each job's session. */
export class Controller {
  readonly queue: WorkQueue;
  private readonly ending = new AbortController();
  private readonly sessions = new Map<string, Session>();
  private readonly watchers = new Map<Kind, Watcher<KubeObject>>();
  /** The names of each job's pods. */
  private readonly podNames = new Map<string, Set<string>>();
  private watching = false;

  constructor(private readonly options: ControllerOptions) {
    const { client, clock, config, log } = options;
    this.queue = new WorkQueue((key) => this.pass(key), clock, this.ending.signal);
    const common = { client, clock, log, namespaces: config.watchNamespaces };
    const onJobChange = ({ metadata }: KubeObject): void => {
      const key = keyOf(metadata);
      const edited = metadata.generation !== this.sessions.get(key)?.written?.status.observedGeneration;
      this.wake(key, edited || !this.job(key));
    };
    this.watchers.set(STREAM_JOB, new Watcher({ ...common, kind: STREAM_JOB, onChange: onJobChange }));
    const optional = config.networkPolicy.enabled ? [NETWORK_POLICY] : [];
    for (const kind of [STATEFUL_SET, DISRUPTION_BUDGET, SERVICE, POD, ...optional]) {
      const onChange = (child: KubeObject): void => this.onChildChange(kind, child);
      const trim = kind === POD ? (pod: KubeObject) => Object.assign(pod, { spec: undefined }) : undefined;
      this.watchers.set(kind, new Watcher({ ...common, kind, query: { labelSelector: JOB_LABEL }, onChange, trim }));
    }
  }

  /** Resolves once everything is watched, or the term has ended. */
  async start(): Promise<void> {
    const { signal } = this.ending;
    await Promise.all([...this.watchers.values()].map((watcher) => watcher.start(signal)));
    if (signal.aborted) return;
    this.watching = true;
    for (const { metadata } of this.watchers.get(STREAM_JOB)?.all() ?? []) this.wake(keyOf(metadata));
    const stopTicking = every(this.options.clock, TICK_MS, () => {
      for (const [key, { run }] of this.sessions) if (run && !run.stopping) this.wake(key);
    });
    signal.addEventListener('abort', stopTicking);
  }

  /** Lets each job take a last checkpoint. */
  async stop(): Promise<void> {
    this.ending.abort();
    const runs = this.runs();
    for (const run of runs) run.stop();
    await Promise.all(runs.map((run) => run.ended));
  }

  abort(): void {
    this.ending.abort();
    for (const run of this.runs()) run.abort();
  }

  /** By `namespace/name`. */
  get jobs(): ReadonlyMap<string, Session> {
    return this.sessions;
  }

  tokenOf(identity: string): string | undefined {
    return this.sessionOf(identity)?.token;
  }

  accept(connection: Connection, identity: string): void {
    const endpoint = this.sessionOf(identity)?.endpoint;
    if (endpoint) endpoint.accept(connection);
    else connection.close();
  }

  private sessionOf(identity: string): Session | undefined {
    for (const session of this.sessions.values()) if (session.endpoint?.identity === identity) return session;
    return undefined;
  }

  private runs(): Run[] {
    return [...this.sessions.values()].flatMap(({ run }) => run ?? []);
  }

  private cached<T>(kind: Kind, name: ObjectName): T | undefined {
    return this.watchers.get(kind)?.get(name) as T | undefined;
  }

  private job(key: string): JobObject | undefined {
    const [namespace, name] = key.split('/');
    return this.cached(STREAM_JOB, { namespace, name });
  }

  private wake(key: string, urgent = false): void {
    if (this.watching) this.queue.add(key, urgent);
  }

  private onChildChange(kind: Kind, { metadata }: KubeObject): void {
    const key = keyOf({ namespace: metadata.namespace, name: metadata.labels?.[JOB_LABEL] ?? '' });
    if (kind === POD) {
      const names = this.podNames.get(key) ?? new Set();
      if (this.cached(POD, metadata)) names.add(metadata.name);
      else names.delete(metadata.name);
      if (names.size > 0) this.podNames.set(key, names);
      else this.podNames.delete(key);
    }
    this.wake(key);
  }

  private async pass(key: string): Promise<void> {
    const { client, clock, config, leases, holdsLease, onPass } = this.options;
    const job = this.job(key);
    if (this.sessions.get(key)?.uid !== job?.metadata.uid) {
      // Its pods are being deleted, so there is no time for a last checkpoint.
      this.sessions.get(key)?.run?.abort();
      this.sessions.delete(key);
    }
    if (!job || !holdsLease()) return;
    const session = this.sessions.get(key) ?? new Session(job, this.options.log.child({ job: key }));
    this.sessions.set(key, session);
    const { namespace } = job.metadata;
    const pods = [...(this.podNames.get(key) ?? [])].flatMap(
      (name) => this.cached<Pod>(POD, { namespace, name }) ?? [],
    );
    const startedAtMs = clock.now();
    let succeeded = false;
    try {
      await reconcile({
        ...{ job, session, pods, client, config, leases, clock, log: session.log },
        cached: (kind, name) => this.cached(kind, name),
        wake: () => this.wake(key),
        holdsLease,
        isEnding: () => this.ending.signal.aborted,
      });
      succeeded = true;
    } catch (error) {
      if (!hasStatus(error, 404, 409))
        session.log.warn({}, `cannot reconcile, and will try again: ${messageOf(error)}`);
      throw error;
    } finally {
      onPass(session, clock.now() - startedAtMs, succeeded);
    }
  }
}
