// Only pods load this module, and prom-client with it.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';

export const LATENCY_BUCKETS = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1];
export const CHECKPOINT_BUCKETS = [0.01, 0.05, 0.1, 0.5, 1, 5, 10, 30, 60, 120];

/** prom-client's gauges whose names end as a counter's should. */
const MISNAMED_DEFAULTS = ['handles', 'requests', 'resources'].map((what) => `nodejs_active_${what}_total`);

export type Labels = Record<string, string | number>;
export type Sample = [value: number | undefined, labels?: Labels];

/** A process's metrics, beside the usual ones of Node. */
export class Metrics {
  readonly registry = new Registry();
  private readonly leaseEvents = this.counter(
    'weir_lease_events_total',
    'Lease renewals, failed tries, near expiries and losses.',
    ['kind', 'event'],
  );

  constructor() {
    // By default the event loop is sampled so often that it shows in an idle worker's CPU time.
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
    for (const name of MISNAMED_DEFAULTS) this.registry.removeSingleMetric(name);
  }

  readonly observeLease = (kind: string, event: string): void => this.leaseEvents.inc({ kind, event });

  /** A metric that is read afresh at each scrape, so a series ends with the thing that it describes. */
  sampled(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    const Kind = name.endsWith('_total') ? Counter : Gauge;
    const collect = (): void => {
      metric.reset();
      for (const [value, labels = {}] of read())
        if (value !== undefined && Number.isFinite(value)) metric.inc(labels, value);
    };
    const metric: Counter | Gauge = new Kind({ name, help, labelNames, registers: [this.registry], collect });
  }

  counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }

  histogram(name: string, help: string, buckets: number[]): Histogram {
    return new Histogram({ name, help, buckets, registers: [this.registry] });
  }

  /** Serves /metrics, and the probes /healthz and /readyz. */
  async serve(host: string, port: number, isReady: () => boolean): Promise<Server> {
    const server = createServer(async ({ url }, response) => {
      if (url === '/healthz') return void response.end('ok\n');
      if (url === '/readyz')
        return void (isReady() ? response.end('ok\n') : response.writeHead(503).end('not ready\n'));
      if (url !== '/metrics') return void response.writeHead(404).end();
      try {
        const text = await this.registry.metrics();
        response.writeHead(200, { 'content-type': this.registry.contentType }).end(text);
      } catch (error) {
        response.writeHead(500).end(`${error}\n`);
      }
    });
    await once(server.listen(port, host), 'listening');
    return server;
  }
}
