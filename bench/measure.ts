import { spawn } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const DATA = resolve('bench/data');
export const ROWS = Number(process.env.ROWS ?? 20_000_000);
const SAMPLE_MS = 50;

export interface Measurement {
  cpuSeconds: number;
  wallSeconds: number;
  peakBytes: number;
}

/** An empty folder for one run. */
export function scratch(name: string): string {
  const folder = join(DATA, 'runs', name);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return folder;
}

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

export function childrenOf(pid: number): number[] {
  return readProc(`${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number);
}

const treeOf = (pid: number): number[] => [pid, ...childrenOf(pid).flatMap(treeOf)];

/** The resident size of some processes together. Their executable is shared, so it counts once. */
export function residentBytes(pids: number[]): number {
  const statuses = pids.map((pid) => readProc(`${pid}/status`));
  const sizes = (field: string): number[] =>
    statuses.map((status) => 1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1] ?? 0));
  return [...sizes('RssAnon'), ...sizes('RssShmem')].reduce((sum, size) => sum + size, Math.max(...sizes('RssFile')));
}

/** Runs a command to its end. CPU time and memory are those of its whole process tree. */
export function measure(command: string[], cwd: string): Promise<Measurement> {
  const startedAt = performance.now();
  const child = spawn(
    'bash',
    ['-c', '"$@" >stdout.log 2>stderr.log; status=$?; times; exit $status', 'bash', ...command],
    { cwd },
  );
  let peakBytes = 0;
  let times = '';
  const sampler = setInterval(
    () => (peakBytes = Math.max(peakBytes, residentBytes(treeOf(child.pid as number)))),
    SAMPLE_MS,
  );
  child.stdout.on('data', (text) => (times += text));
  return new Promise((done, fail) => {
    child.on('close', (status) => {
      clearInterval(sampler);
      if (status !== 0)
        return fail(
          new Error(`${command.join(' ')} failed:\n${readFileSync(join(cwd, 'stderr.log'), 'utf8').slice(0, 3000)}`),
        );
      const cpuSeconds = [...times.matchAll(/(\d+)m([\d.]+)s/g)].reduce(
        (sum, [, minutes, seconds]) => sum + 60 * Number(minutes) + Number(seconds),
        0,
      );
      done({ cpuSeconds, wallSeconds: (performance.now() - startedAt) / 1000, peakBytes });
    });
  });
}

export const WEIR = [process.execPath, resolve('dist/weir.js')];

export const manifestOf = (spec: object): object => ({
  apiVersion: 'weir.dev/v1alpha1',
  kind: 'StreamJob',
  metadata: { name: 'bench' },
  spec,
});

export function writeJob(name: string, spec: object): string {
  const folder = scratch(name);
  writeFileSync(
    join(folder, 'job.yaml'),
    JSON.stringify(manifestOf({ replicas: 2, sinks: [{ name: 'out', files: { path: 'out' } }], ...spec })),
  );
  return folder;
}

export async function runWeir(name: string, spec: object): Promise<Measurement & { folder: string }> {
  const folder = writeJob(name, spec);
  return { ...(await measure([...WEIR, 'run', 'job.yaml'], folder)), folder };
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** For a ratio whose target is closer to 1 than single runs are to each other. */
export const MANY_ROUNDS = 9;

/** Runs the variants in turn, several times, so that a slow spell of the machine hits all alike. Gives the medians. */
export async function alternate(specs: object[], rounds = 3): Promise<Measurement[]> {
  const all: Measurement[][] = specs.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, spec] of specs.entries()) all[index].push(await runWeir('variant', spec));
  }
  return all.map((runs) => ({
    cpuSeconds: median(runs.map((run) => run.cpuSeconds)),
    wallSeconds: median(runs.map((run) => run.wallSeconds)),
    peakBytes: median(runs.map((run) => run.peakBytes)),
  }));
}

/** Brings files into the page cache, so that whoever reads them first is not at a disadvantage. */
export async function warm(folder: string): Promise<void> {
  await measure(
    ['sh', '-c', 'cat "$@" >/dev/null', 'sh', ...readdirSync(folder).map((name) => join(folder, name))],
    scratch('warm'),
  );
}
