// Weir, Flink and DuckDB side by side, and Weir against a plain loop.
import { resolve } from 'node:path';
import { JOBS, type Job } from './jobs.ts';
import { fillTopic, withBroker } from './kafka.ts';
import { type Measurement, measure, median, ROWS, scratch, warm } from './measure.ts';
import { megabytes, millions, tableHead, tableRow, target, targetsHead, times } from './report.ts';
import { duckdb, fingerprint, flink, type System, weir } from './systems.ts';

const FEW_ROWS = 40;
/** Weir's runs are short, so they are repeated, and the median is taken. */
const WEIR_RUNS = 3;

interface Result extends Measurement {
  startUpSeconds: number;
  rate: number;
  answer: string;
}

const foldersOf = (job: Job, rows: number): Promise<string[]> =>
  Promise.all(job.inputs.map((input) => input.folder(rows * (input.share ?? 1))));

async function runOn(system: System, job: Job, few: string[], all: string[], runs = 1): Promise<Result> {
  const middle = async (places: string[]): Promise<Awaited<ReturnType<System>>> => {
    const results = [];
    for (let run = 0; run < runs; run++) results.push(await system(job, places));
    const cpuSeconds = median(results.map((result) => result.cpuSeconds));
    return results.find((result) => result.cpuSeconds === cpuSeconds) ?? results[0];
  };
  const startUpSeconds = (await middle(few)).cpuSeconds;
  const run = await middle(all);
  const answer = await fingerprint(job, run);
  scratch(run.folder.split('/').at(-1) as string);
  return { ...run, startUpSeconds, rate: (job.rows ?? ROWS) / (run.cpuSeconds - startUpSeconds), answer };
}

async function runJob(job: Job): Promise<Record<'weir' | 'flink' | 'duckdb', Result>> {
  const [few, all] = [await foldersOf(job, FEW_ROWS), await foldersOf(job, job.rows ?? ROWS)];
  for (const folder of all) await warm(folder);
  const streaming = async (small: string[], large: string[]): Promise<Record<'weir' | 'flink', Result>> => ({
    weir: await runOn(weir, job, small, large, WEIR_RUNS),
    flink: await runOn(flink, job, small, large),
  });
  const results = {
    duckdb: await runOn(duckdb, job, few, all),
    ...(await (job.viaKafka
      ? withBroker(() => streaming([fillTopic('few', few[0])], [fillTopic('all', all[0])]))
      : streaming(few, all))),
  };
  const answers = Object.entries(results).map(([system, { answer }]) => `${system}: ${answer}`);
  if (new Set(Object.values(results).map(({ answer }) => answer)).size > 1)
    throw new Error(`${job.name} differs:\n${answers.join('\n')}`);
  return results;
}

export async function compareSystems(names: string[]): Promise<void> {
  const rows: [Job, Awaited<ReturnType<typeof runJob>>][] = [];
  tableHead('Job', 'Rows per CPU-second: Weir', 'Flink', 'DuckDB', 'Against Flink', 'Against DuckDB');
  for (const job of JOBS.filter(({ name }) => names.length === 0 || names.includes(name))) {
    const results = await runJob(job).catch((error: Error) => {
      tableRow(job.name, `**failed**: ${error.message.slice(0, 600)}`);
      process.exitCode = 1;
    });
    if (!results) continue;
    const rates = [results.weir.rate, results.flink.rate, results.duckdb.rate];
    tableRow(job.name, ...rates.map(millions), times(rates[0] / rates[1]), times(rates[0] / rates[2]));
    rows.push([job, results]);
  }

  tableHead('Job', 'Wall seconds: Weir, Flink, DuckDB', 'Start-up CPU-seconds', 'Peak memory', "Share of Flink's");
  const memoryShare = (results: (typeof rows)[number][1]): number => results.weir.peakBytes / results.flink.peakBytes;
  for (const [job, results] of rows) {
    const each = (cell: (result: Result) => string): string =>
      [results.weir, results.flink, results.duckdb].map(cell).join(', ');
    const seconds = [
      each((result) => result.wallSeconds.toFixed(1)),
      each((result) => result.startUpSeconds.toFixed(1)),
    ];
    tableRow(
      job.name,
      ...seconds,
      each((result) => megabytes(result.peakBytes)),
      memoryShare(results).toFixed(2),
    );
  }

  const ratios = rows.map(([, results]) => results.weir.rate / results.flink.rate);
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  const worstMemory = Math.max(...rows.map(([, results]) => memoryShare(results)));
  const tumbling = rows.find(([job]) => job.name === 'tumbling')?.[1];
  targetsHead();
  target('Rows per CPU-second against Flink, geometric mean', times(mean), '10× or more', mean >= 10);
  target('The same, worst job', times(Math.min(...ratios)), '5× or more', Math.min(...ratios) >= 5);
  target('Peak memory against Flink, worst job', worstMemory.toFixed(2), '0.25 or less', worstMemory <= 0.25);
  if (!tumbling) return;
  const againstDuckdb = tumbling.weir.rate / tumbling.duckdb.rate;
  target('Tumbling job against DuckDB', times(againstDuckdb), '1.5× or more', againstDuckdb >= 1.5);
}

export async function compareWithPlainLoop(): Promise<void> {
  const job = JOBS.find(({ name }) => name === 'tumbling') as Job;
  const plainLoop: System = async (_, [folder]) => {
    const cwd = scratch('plain');
    return { ...(await measure([process.execPath, resolve('bench/plain-loop.js'), folder], cwd)), folder: cwd };
  };
  const [few, all] = [await foldersOf(job, FEW_ROWS), await foldersOf(job, ROWS)];
  await warm(all[0]);
  const [ours, plain] = [await runOn(weir, job, few, all, WEIR_RUNS), await runOn(plainLoop, job, few, all)];
  if (ours.answer !== plain.answer) throw new Error(`the plain loop gives ${plain.answer}, and Weir ${ours.answer}`);
  const result = `${times(ours.rate / plain.rate)} (${millions(ours.rate)} against ${millions(plain.rate)})`;
  targetsHead();
  target('Tumbling job against `JSON.parse` and `Map`', result, '3× or more', ours.rate >= 3 * plain.rate);
}
