import type { JobStatus, NodeCounts, PartitionStatus, WorkerStatus } from '../coordinator/job.ts';
import { CHECKPOINT_BUCKETS, LATENCY_BUCKETS, Metrics, type Sample } from '../metrics.ts';
import { END_OF_TIME, NO_TIME } from '../time.ts';
import type { Controller } from './controller.ts';
import type { Session } from './session.ts';

/** A source may have thousands of partitions. Only those furthest behind get series of their own. */
const PARTITIONS_PER_SOURCE = 32;
const PARTITION_STATES: PartitionStatus['state'][] = [
  'reading',
  'caught-up',
  'paused',
  'idle',
  'finished',
  'unreachable',
];

const seconds = (ms: number | undefined): number | undefined =>
  ms === undefined || ms === NO_TIME || ms === END_OF_TIME ? undefined : ms / 1000;

/** The operator's own metrics, and those of every job that it coordinates. */
export class OperatorMetrics extends Metrics {
  private readonly passSeconds = this.histogram(
    'weir_reconcile_duration_seconds',
    'Time of one pass over a job.',
    LATENCY_BUCKETS,
  );
  private readonly passErrors = this.counter('weir_reconcile_errors_total', 'Passes that failed and were retried.', []);
  private readonly checkpointSeconds = this.histogram(
    'weir_checkpoint_duration_seconds',
    'From barrier to commit, over all jobs.',
    CHECKPOINT_BUCKETS,
  );
  private readonly requests = this.counter('weir_api_requests_total', 'Requests to the API server.', [
    'verb',
    'resource',
  ]);
  private readonly history = new WeakMap<Session, { checkpointMs: number; workers: number; rescales: number }>();

  constructor(private readonly leading: () => Pick<Controller, 'jobs' | 'queue'> | undefined) {
    super();
    this.sampled('weir_operator_leader', '1 on the operator that leads.', [], () => [[leading() ? 1 : 0]]);
    this.sampled('weir_reconcile_queue_depth', 'Jobs that wait for a pass.', [], () => [[leading()?.queue.depth]]);
    this.addJobs();
    this.addRows();
    this.addSources();
    this.addWorkers();
  }

  readonly observeRequest = (verb: string, resource: string): void => this.requests.inc({ verb, resource });

  readonly observePass = (session: Session, durationMs: number, succeeded: boolean): void => {
    this.passSeconds.observe(durationMs / 1000);
    if (!succeeded) this.passErrors.inc();
    if (!session.run) return;
    const { checkpoints, phase, workers } = session.run.control.status();
    const seen = this.history.get(session) ?? { checkpointMs: session.run.startedAtMs, workers: 0, rescales: 0 };
    this.history.set(session, seen);
    for (const { committedAtMs, durationMs } of checkpoints) {
      if (committedAtMs > seen.checkpointMs) this.checkpointSeconds.observe(durationMs / 1000);
      seen.checkpointMs = Math.max(seen.checkpointMs, committedAtMs);
    }
    if (phase !== 'Running') return;
    const active = workers.filter(({ inUse }) => inUse).length;
    if (seen.workers > 0 && seen.workers !== active) seen.rescales++;
    seen.workers = active;
  };

  private perJob(name: string, help: string, labelNames: string[], read: (session: Session) => Sample[]): void {
    this.sampled(name, help, ['namespace', 'streamjob', ...labelNames], () =>
      [...(this.leading()?.jobs ?? [])].flatMap(([key, session]) => {
        const [namespace, streamjob] = key.split('/');
        return read(session).map(([value, labels]): Sample => [value, { namespace, streamjob, ...labels }]);
      }),
    );
  }

  private perRunningJob(name: string, help: string, labelNames: string[], read: (status: JobStatus) => Sample[]): void {
    this.perJob(name, help, labelNames, ({ run }) => (run && !run.end ? read(run.control.status()) : []));
  }

  private addJobs(): void {
    this.perJob('weir_job_phase', "1 for the job's phase.", ['phase'], ({ written }) =>
      written ? [[1, { phase: written.status.phase }]] : [],
    );
    this.perJob('weir_job_ready', '1 if the Ready condition holds.', [], ({ written }) => [
      [Number(written?.status.conditions.some(({ type, status }) => type === 'Ready' && status === 'True'))],
    ]);
    this.perJob('weir_job_active_workers', 'Workers that hold a share of the job.', [], ({ written }) => [
      [written?.status.activeReplicas],
    ]);
    this.perJob('weir_job_rescales_total', 'Changes in the number of workers in use.', [], (session) => [
      [this.history.get(session)?.rescales],
    ]);
    this.perRunningJob('weir_job_failures', 'Failures since the last checkpoint.', [], ({ restarts }) => [[restarts]]);
    this.perJob(
      'weir_checkpoint_interval_seconds',
      'The interval that the spec asks for.',
      [],
      ({ run, openRevisions }) => [[seconds(run && openRevisions.get(run.revision)?.plan.checkpoints.intervalMs)]],
    );
    const last = (name: string, help: string, read: (summary: JobStatus['checkpoints'][number]) => number): void =>
      this.perRunningJob(name, help, [], ({ checkpoints }) => checkpoints.slice(-1).map((summary) => [read(summary)]));
    last(
      'weir_checkpoint_timestamp_seconds',
      'When the last checkpoint was committed.',
      (each) => each.committedAtMs / 1000,
    );
    last('weir_checkpoint_size_bytes', 'What a restore from the last checkpoint reads.', (each) => each.totalBytes);
    last('weir_checkpoint_written_bytes', 'What the last checkpoint wrote.', (each) => each.writtenBytes);
  }

  private addRows(): void {
    const rows = (name: string, help: string, field: keyof NodeCounts): void =>
      this.perRunningJob(name, help, ['step'], ({ counts }) =>
        Object.entries(counts).map(([step, count]) => [count[field], { step }]),
      );
    rows('weir_rows_in_total', 'Rows that entered a source, step or sink.', 'rowsIn');
    rows('weir_rows_out_total', 'Rows that left it.', 'rowsOut');
    rows('weir_late_rows_total', 'Rows that came too late for it.', 'late');
    rows('weir_bad_rows_total', 'Rows that it could not read or compute.', 'bad');
  }

  private addSources(): void {
    const perSource = (
      name: string,
      help: string,
      labelNames: string[],
      read: (source: JobStatus['sources'][number]) => Sample[],
    ): void =>
      this.perRunningJob(name, help, ['source', ...labelNames], ({ sources }) =>
        sources.flatMap((source) =>
          read(source).map(([value, labels]): Sample => [value, { source: source.name, ...labels }]),
        ),
      );
    const perPartition = (name: string, help: string, read: (partition: PartitionStatus) => number | undefined): void =>
      perSource(name, help, ['partition'], ({ partitions }) =>
        partitions
          .filter(({ state }) => state !== 'finished')
          .sort((a, b) => a.watermark - b.watermark)
          .slice(0, PARTITIONS_PER_SOURCE)
          .map((partition) => [read(partition), { partition: partition.name }]),
      );
    perSource('weir_source_watermark_timestamp_seconds', "A source's watermark.", [], ({ watermark }) => [
      [seconds(watermark)],
    ]);
    perSource('weir_source_lag', 'Unread input: records for Kafka, bytes for files.', [], ({ partitions }) => [
      [partitions.reduce((sum, { left }) => sum + (left ?? 0), 0)],
    ]);
    perSource(
      'weir_source_partitions',
      "A source's partitions in each state, such as idle.",
      ['state'],
      ({ partitions }) =>
        PARTITION_STATES.map((state) => [
          partitions.filter((partition) => partition.state === state).length,
          { state },
        ]),
    );
    perPartition('weir_partition_watermark_timestamp_seconds', "A partition's watermark.", ({ watermark }) =>
      seconds(watermark),
    );
    perPartition('weir_partition_lag', "A partition's unread input.", ({ left }) => left);
  }

  private addWorkers(): void {
    const perWorker = (name: string, help: string, read: (worker: WorkerStatus) => number | undefined): void =>
      this.perRunningJob(name, help, ['worker'], ({ workers }) =>
        workers.map((worker) => [read(worker), { worker: worker.ordinal }]),
      );
    perWorker('weir_worker_busy_ratio', 'The share of time that the engine works.', ({ busy }) => busy);
    perWorker(
      'weir_worker_backpressured_ratio',
      'The share that it waits for a sink, store or peer.',
      ({ backpressured }) => backpressured,
    );
    perWorker('weir_worker_state_bytes', "The state in a worker's memory.", ({ stateBytes }) => stateBytes);
    perWorker('weir_worker_spilled_bytes', 'The state that a worker has spilled.', ({ spilledBytes }) => spilledBytes);
    perWorker('weir_worker_virtual_nodes', 'The virtual nodes that a worker owns.', ({ virtualNodes }) => virtualNodes);
  }
}
