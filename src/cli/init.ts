import { writeFile } from 'node:fs/promises';
import { basename, dirname, isAbsolute, relative, resolve } from 'node:path';
import { stringify } from 'yaml';
import { durationMs } from '../api/duration.ts';
import { source as sourceSchema } from '../api/source.ts';
import { GROUP, VERSION } from '../api/stream-job.ts';
import { LocalInput } from '../connectors/files/local-input.ts';
import { type Sample, sampleFile } from '../connectors/files/sample.ts';
import { codeOf, messageOf, WeirError } from '../errors.ts';
import type { Encoding } from '../formats/encoding.ts';
import { type InferredColumn, inferColumns } from '../formats/infer-columns.ts';
import { CutShort } from '../formats/row-blocks.ts';

export interface InitOptions {
  output?: string;
  encoding?: string;
}

const DURATIONS = ['0s', '1s', '10s', '1m', '10m', '1h', '6h', '1d', '7d', '30d', '366d', '3660d', '36500d'];
const MOST_WINDOWS = 50;
/** The names that an event's time tends to have, the likeliest first. */
const TIME_NAMES = [
  /^event_?(time|ts|timestamp)$/i,
  /^(ts|time|timestamp|date_?time)$/i,
  /created|occurred/i,
  /time|date/i,
  /./,
];
const DEFAULT_FUTURE_SKEW_MS = 86_400_000;

/** `weir init FILE`: a manifest that reads the file, to standard output or to a new file. */
export async function initJob(pattern: string, { output, encoding: given }: InitOptions): Promise<void> {
  const encodings = sourceSchema.shape.encoding.unwrap().options;
  const encoding = encodings.find((name) => name === given?.toLowerCase());
  if (given && !encoding) throw new WeirError('fix-manifest', `--encoding must be one of: ${encodings.join(', ')}`);
  const sample = await readSample(pattern, encoding);
  const columns = inferColumns(sample.rows, sample.csv?.delimiter);
  if (columns.length === 0) throw new WeirError('fix-manifest', `${pattern} has no rows to learn columns from`);

  const path = isAbsolute(pattern) || !output ? pattern : relative(dirname(resolve(output)), resolve(pattern)) || '.';
  const text = manifestText(path, encoding, sample, columns);
  if (!output) return void process.stdout.write(text);
  await writeFile(output, text, { flag: 'wx' }).catch((error) => {
    throw new WeirError(
      'fix-manifest',
      codeOf(error) === 'EEXIST' ? `${output} exists already; choose another name` : messageOf(error),
    );
  });
  process.stderr.write(`Wrote ${output}. Check its columns, then: weir run ${output}\n`);
}

async function readSample(pattern: string, encoding: Encoding | undefined): Promise<Sample> {
  const folder = new LocalInput(pattern, process.cwd());
  const files = await folder.list();
  if (files.length === 0) throw new WeirError('fix-manifest', `no local file matches "${pattern}"`);
  const { name } = files.find(({ size }) => size !== 0) ?? files[0];
  const file = folder.open(name);
  try {
    const sample = await sampleFile(file, encoding);
    return { ...sample, isWhole: sample.isWhole && files.length === 1 };
  } catch (error) {
    throw new WeirError(
      'fix-manifest',
      `cannot read ${name}: ${error instanceof CutShort ? 'it is cut short' : messageOf(error)}`,
    );
  } finally {
    file.close();
  }
}

/** On one line, and quoted so that the YAML 1.1 of kubectl reads it the same. */
function inline(value: unknown): string {
  const options = {
    collectionStyle: 'flow',
    flowCollectionPadding: false,
    lineWidth: 0,
    blockQuote: false,
    compat: 'yaml-1.1',
  } as const;
  return stringify(value, { ...options, doubleQuotedAsJSON: true }).trimEnd();
}

function manifestText(path: string, encoding: Encoding | undefined, sample: Sample, columns: InferredColumn[]): string {
  const { format, csv, rows, unreadable, isWhole } = sample;
  const stem = basename(/[*?]/.test(path) ? dirname(path) : path).split('.')[0];
  const name =
    stem
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .replace(/^[^a-z]+/, '')
      .slice(0, 40)
      .replace(/-$/, '') || 'job';
  const time = eventTimeOf(columns);
  const lines = [
    `# The types are guessed from ${isWhole ? 'all' : 'the first'} ${rows.length} rows.`,
    `apiVersion: ${GROUP}/${VERSION}`,
    'kind: StreamJob',
    `metadata: ${inline({ name })}`,
    'spec:',
    '  sources:',
    '    - name: input',
    `      files: ${inline({ path })}`,
    `      format: ${format}`,
    csv?.header === false && `      csv: ${inline(csv)}`,
    encoding && `      encoding: ${encoding}`,
    '      columns:',
    ...columns.map(({ spec, note }) => `        - ${inline(spec)}${note ? ` # ${note}` : ''}`),
    ...(time
      ? windowLines(time.spec.name, time.times ?? [])
      : ['      # No timestamp column has a past time in every row, so there is no eventTime.']),
    '  sinks:',
    '    - name: results',
    '      stdout: {}',
    unreadable > 0 && `  onBadRow: skip # ${unreadable} of the lines are not rows`,
  ];
  return `${lines.filter(Boolean).join('\n')}\n`;
}

function eventTimeOf(columns: InferredColumn[]): InferredColumn | undefined {
  const latestMs = Date.now() + DEFAULT_FUTURE_SKEW_MS;
  const usable = columns.filter(({ times, complete }) => complete && times?.every((ms) => ms <= latestMs));
  return TIME_NAMES.flatMap((pattern) => usable.filter(({ spec }) => pattern.test(spec.name)))[0];
}

function windowLines(column: string, times: number[]): string[] {
  let [first, newest, disorderMs] = [times[0], times[0], 0];
  for (const ms of times)
    [first, newest, disorderMs] = [Math.min(first, ms), Math.max(newest, ms), Math.max(disorderMs, newest - ms)];
  const atLeast = (ms: number): string => DURATIONS.find((text) => durationMs(text, '') >= ms) ?? '36500d';
  return [
    `      eventTime: ${inline({ column, maxOutOfOrderness: atLeast(disorderMs) })} # covers the disorder in those rows`,
    '  steps:',
    '    - window:',
    `        tumbling: {size: ${atLeast(Math.max(1, (newest - first) / MOST_WINDOWS))}}`,
    '        aggregate: [count(*) AS row_count]',
  ];
}
