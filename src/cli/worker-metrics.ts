import { LATENCY_BUCKETS, Metrics } from '../metrics.ts';
import type { WorkerReport } from '../protocol/messages.ts';
import type { EngineLink } from '../worker/engine-link.ts';

/** What only a worker knows. What it reports to its coordinator is among the operator's metrics. */
export class WorkerMetrics extends Metrics {
  /** Set once a coordinator has been reached. It stays set, so that an operator's restart makes no pod unready. */
  hasJoined = false;
  private report?: WorkerReport;
  private readonly chunkSeconds = this.histogram(
    'weir_chunk_duration_seconds',
    'From handing a chunk of input to the engine until it has been processed.',
    LATENCY_BUCKETS,
  );

  constructor(link: Pick<EngineLink, 'fill'>) {
    super();
    this.sampled('weir_ring_fill_ratio', 'How full the rings to and from the engine are.', ['ring'], () =>
      Object.entries(link.fill).map(([ring, fill]) => [fill, { ring }]),
    );
    this.sampled('weir_changelog_fill_ratio', 'How full the changelog is.', [], () => [[this.report?.changelogFill]]);
  }

  readonly onReport = (report: WorkerReport | undefined): void => {
    this.hasJoined = true;
    this.report = report;
  };

  readonly timeChunk = (): (() => void) => this.chunkSeconds.startTimer();
}
