// The tables of a job, as text cells under a row of headings. The terminal and the page both show these.
import { formatDuration } from '../api/duration.ts';
import { formatBytes, formatCount, formatPercent, formatRate } from '../units.ts';
import type { JobView, PartitionView } from './view.ts';

const optional = <T>(value: T | undefined, format: (value: T) => string): string =>
  value === undefined ? '' : format(value);

export const formatTime = (ms: number): string => new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z');

const formatUnread = ({ count, unit }: NonNullable<PartitionView['unread']>): string =>
  unit === 'bytes' ? formatBytes(count) : `${formatCount(count)} ${unit}`;

export function stepTable({ steps }: JobView): string[][] {
  return [
    ['Step', 'In', 'Out', 'Out/s', 'Late', 'Bad'],
    ...steps.map(({ name, kind, rowsIn, rowsOut, rowsPerSecond, late, bad }) => [
      kind === 'step' ? name : `${name} (${kind})`,
      ...[rowsIn, rowsOut].map(formatCount),
      optional(rowsPerSecond, formatRate),
      ...[late, bad].map(formatCount),
    ]),
  ];
}

export function partitionTable({ partitions }: JobView): string[][] {
  return [
    ['Partition', 'State', 'Watermark', 'Unread', 'Worker'],
    ...partitions.map(({ source, name, state, watermark, unread, worker, laggard }) => [
      `${source}/${name}`,
      laggard ? `${state}, laggard` : state,
      watermark,
      optional(unread, formatUnread),
      optional(worker, String),
    ]),
  ];
}

export function workerTable({ workers }: JobView): string[][] {
  return [
    ['Worker', 'Shards', 'Busy', 'Backpressured', 'State', 'Spilled'],
    ...workers.map(({ ordinal, inUse, virtualNodes, busy, backpressured, stateBytes, spilledBytes }) => [
      inUse ? String(ordinal) : `${ordinal} (not in use)`,
      formatCount(virtualNodes),
      ...[busy, backpressured].map(formatPercent),
      ...[stateBytes, spilledBytes].map(formatBytes),
    ]),
  ];
}

export function checkpointTable({ checkpoints }: JobView): string[][] {
  return [
    ['Checkpoint', 'Committed', 'Took', 'Written', 'Size'],
    ...checkpoints.map(({ id, committedAtMs, durationMs, writtenBytes, totalBytes }) => [
      String(id),
      formatTime(committedAtMs),
      optional(durationMs, formatDuration),
      optional(writtenBytes, formatBytes),
      formatBytes(totalBytes),
    ]),
  ];
}
