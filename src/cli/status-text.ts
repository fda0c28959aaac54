import { formatTime, partitionTable, stepTable, workerTable } from '../ui/tables.ts';
import { type JobView, QUESTIONS } from '../ui/view.ts';
import { formatBytes, formatRoughly, formatTable } from '../units.ts';

const SHOWN_PARTITIONS = 10;
const LABEL_WIDTH = 12;

/** Names and messages may quote the input, which must not steer the terminal. */
const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, '\ufffd');

const labelled = (label: string, text: string): string =>
  `${label.padEnd(LABEL_WIDTH)}${text.replaceAll('\n', `\n${' '.repeat(LABEL_WIDTH)}`)}`;

const table = ([headings, ...rows]: string[][]): string[] =>
  rows.length === 0 ? [] : [formatTable([headings.map((heading) => heading.toUpperCase()), ...rows])];

export function formatStatus(view: JobView, nowMs: number): string {
  const { name, phase, answers, watermark, partitions, partitionCount, checkpoints, errors, warnings } = view;
  const [last] = checkpoints;
  const age = last && formatRoughly(Math.max(0, nowMs - last.committedAtMs));
  const hidden = partitions.length > 0 ? partitionCount - SHOWN_PARTITIONS : 0;
  const paragraphs = [
    [`${name} is ${phase}`],
    [
      ...Object.entries(QUESTIONS).map(([key, label]) => labelled(label, answers[key as keyof typeof QUESTIONS].text)),
      labelled('Watermark', watermark ?? (phase === 'Completed' ? 'end of input' : 'none yet')),
      labelled('Checkpoint', last ? `${last.id}, ${age} ago, ${formatBytes(last.totalBytes)}` : 'none yet'),
    ],
    table(stepTable(view)),
    [...table(partitionTable(view).slice(0, 1 + SHOWN_PARTITIONS)), ...(hidden > 0 ? [`and ${hidden} more`] : [])],
    table(workerTable(view)),
    [
      ...errors.map(({ atMs, message }) => labelled('Error', `${formatTime(atMs)} ${message}`)),
      ...warnings.map((message) => labelled('Warning', message)),
    ],
  ];
  return printable(paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n'));
}
