import type { ConnectorContext, Sink, Source } from '../connectors/connector.ts';
import type { SinkPlan, SourcePlan } from '../plan/plan.ts';
import type { Calls, CommittedPartition, JobConfig } from '../protocol/messages.ts';
import type { StoredUnit } from '../storage/checkpoints/manifest.ts';
import type { ObjectStore } from '../storage/object-store.ts';

export interface Connectors {
  openSource(plan: SourcePlan, context: ConnectorContext): Promise<Source>;
  openSink(plan: SinkPlan, context: ConnectorContext): Promise<Sink>;
}

/** A job's store, sources and sinks on one worker. They last across attempts and coordinators, until the plan changes. */
export class JobResources {
  readonly config: JobConfig;
  readonly store: ObjectStore;
  readonly sources = new Map<string, Source>();
  readonly sinks = new Map<string, Sink>();

  private constructor(config: JobConfig, store: ObjectStore) {
    this.config = config;
    this.store = store;
  }

  static async open(config: JobConfig, connectors: Connectors, context: ConnectorContext): Promise<JobResources> {
    const resources = new JobResources(config, context.store);
    try {
      for (const source of config.plan.sources)
        resources.sources.set(source.name, await connectors.openSource(source, context));
      for (const sink of config.plan.sinks) resources.sinks.set(sink.name, await connectors.openSink(sink, context));
    } catch (error) {
      await resources.close();
      throw error;
    }
    return resources;
  }

  async list(name: string): Promise<Calls['list'][1]> {
    const source = this.sources.get(name) as Source;
    return { partitions: await source.list(), perWorker: source.listsPerWorker === true };
  }

  async publish(units: StoredUnit[], attempt: number): Promise<void> {
    await Promise.all(
      [...this.sinks].map(async ([name, sink]) => {
        const own = units.filter((unit) => unit.sink === name);
        if (own.length > 0) await sink.publish(own, attempt);
      }),
    );
  }

  async discardBefore(attempt: number): Promise<void> {
    await Promise.all([...this.sinks.values()].map((sink) => sink.discardBefore?.(attempt)));
  }

  async committed(partitions: CommittedPartition[]): Promise<void> {
    await Promise.all(
      [...this.sources].map(([name, source]) => source.committed?.(partitions.filter((each) => each.source === name))),
    );
  }

  async drain(draining: boolean): Promise<void> {
    await Promise.all([...this.sources.values()].map((source) => source.drain?.(draining)));
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.sources.values(), ...this.sinks.values()].map((connector) => connector.close()));
  }
}
