import { once } from 'node:events';
import { type Clock, sleep } from '../clock.ts';
import { messageOf } from '../errors.ts';
import { LeaseManager } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import { listenForJobs } from '../protocol/tls-network.ts';
import type { Jobs } from '../ui/server.ts';
import { type OperatorConfig, PORTS } from './config.ts';
import { Controller } from './controller.ts';
import { factsOf } from './job-facts.ts';
import type { KubeClient } from './kube/client.ts';
import { type KubeObject, POD } from './kube/objects.ts';
import { Election, type Term } from './leader.ts';
import { OperatorMetrics } from './metrics.ts';
import { LEADER_LABEL } from './names.ts';

/** Less than the pod's grace period, which also has to cover handing the lease back. */
const SHUTDOWN_MS = 20_000;
const RETRY_MS = 1000;

export interface OperatorOptions {
  client: KubeClient;
  config: OperatorConfig;
  pod: { name: string; address: string };
  clock: Clock;
  log: Logger;
}

/** Stands by until it holds the leader lease, leads until it loses it, and so on until it is told to end. */
export class Operator {
  readonly metrics = new OperatorMetrics(() => this.controller);
  /** Set while this process leads. */
  controller?: Controller;
  /** The API server has answered. */
  isReady = false;

  constructor(private readonly options: OperatorOptions) {}

  /** For the job page. */
  readonly jobs: Jobs = () =>
    new Map(
      [...(this.controller?.jobs ?? [])].map(([key, session]) => [
        key,
        () => factsOf(key, session, this.options.clock.now()),
      ]),
    );

  async run(shutdown: AbortSignal): Promise<void> {
    const { client, clock, config, log, pod } = this.options;
    client.onRequest = this.metrics.observeRequest;
    const leases = new LeaseManager(clock, { policies: config.leases, observe: this.metrics.observeLease });
    const lease = { namespace: config.namespace, name: config.name };
    const election = new Election({
      client,
      lease,
      identity: pod.name,
      ttlMs: config.leases.leader.minExtensionMs,
      leases,
      clock,
      log,
    });
    const listener = await listenForJobs(
      pod.address,
      PORTS.control,
      (identity) => this.controller?.tokenOf(identity),
      (connection, identity) => (this.controller ? this.controller.accept(connection, identity) : connection.close()),
    );
    await election.start(shutdown);
    this.isReady = true;
    for (let term = await election.win(shutdown); term; term = await election.win(shutdown))
      await this.lead(term, leases, shutdown);
    listener.close();
  }

  private async lead(term: Term, leases: LeaseManager, shutdown: AbortSignal): Promise<void> {
    const { client, clock, config, log } = this.options;
    log.info({}, 'this operator leads');
    const controller = new Controller({
      client,
      config,
      leases,
      clock,
      log,
      holdsLease: term.isHeld,
      onPass: this.metrics.observePass,
    });
    this.controller = controller;
    term.lost.addEventListener('abort', () => controller.abort());
    const over = AbortSignal.any([term.lost, shutdown]);
    void controller.start().then(() => this.attractWorkers(over));
    if (!over.aborted) await once(over, 'abort');
    if (term.isHeld()) {
      await Promise.race([controller.stop(), sleep(clock, SHUTDOWN_MS)]);
      controller.abort();
      await term.resign().catch((error) => log.warn({}, `cannot hand the leader lease back: ${messageOf(error)}`));
    }
    controller.abort();
    this.controller = undefined;
  }

  /** The operator's Service selects the leader's label, so moving it sends every worker here. */
  private async attractWorkers(over: AbortSignal): Promise<void> {
    const { client, clock, config, log, pod } = this.options;
    const label = (name: string, value: string | null): Promise<unknown> =>
      client.patch(POD, { namespace: config.namespace, name }, { metadata: { labels: { [LEADER_LABEL]: value } } });
    while (!over.aborted) {
      try {
        await label(pod.name, config.name);
        const query = { labelSelector: `${LEADER_LABEL}=${config.name}`, fieldSelector: `metadata.name!=${pod.name}` };
        for (const { metadata } of (await client.list<KubeObject>(POD, config.namespace, query)).items)
          await label(metadata.name, null);
        return;
      } catch (error) {
        log.warn({}, `cannot label this pod as the leader: ${messageOf(error)}`);
        await sleep(clock, RETRY_MS, over);
      }
    }
  }
}
