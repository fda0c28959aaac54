// The built `weir` command, as a user runs it.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { folderWith } from './io.ts';
import { manifestOf, parseLines } from './jobs.ts';

export const WEIR = resolve('dist/weir.js');

export function writeJob(folder, spec) {
  writeFileSync(
    join(folder, 'job.yaml'),
    stringify(manifestOf(spec), { version: '1.1', aliasDuplicateObjects: false }),
  );
}

/** A temporary folder with job.yaml and the given files. */
export function jobFolder(spec, files = {}) {
  const folder = folderWith(files);
  writeJob(folder, spec);
  return folder;
}

/** Starts it in a process group of its own, which is killed when the test ends. */
export function startWeir(folder, args = ['run', 'job.yaml'], { env = {}, openFiles = 0 } = {}) {
  const limited = openFiles > 0 ? ['sh', '-c', `ulimit -n ${openFiles} && exec "$@"`, 'sh'] : [];
  const [command, ...words] = [...limited, process.execPath, WEIR, ...args];
  const child = spawn(command, words, { cwd: folder, detached: true, env: { ...process.env, ...env } });
  const run = {
    child,
    stdout: '',
    stderr: '',
    status: undefined,
    workers: () =>
      spawnSync('pgrep', ['-P', String(child.pid)], { encoding: 'utf8' })
        .stdout.split('\n')
        .filter(Boolean)
        .map(Number),
    signalAll(signal) {
      if (run.status === undefined) process.kill(-child.pid, signal);
    },
    /** Resolves once the workers have gone too, since they share its pipes. */
    done: new Promise((resolve) =>
      child.on('close', (code, signal) => resolve(Object.assign(run, { status: code ?? signal }))),
    ),
  };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (run[name] += text));
  onTestFinished(async () => {
    run.signalAll('SIGKILL');
    child.stdout.resume();
    await run.done;
  });
  return run;
}

export const weir = (...args) => startWeir(...args).done;

export async function until(what, condition, timeoutMs = 60_000) {
  for (const deadline = Date.now() + timeoutMs; !(await condition()); await setTimeout(20)) {
    if (Date.now() > deadline) throw new Error(`gave up waiting until ${what}`);
  }
}

export function committedRows(folder) {
  if (!existsSync(folder)) return [];
  const names = readdirSync(folder)
    .filter((name) => !name.startsWith('.'))
    .sort();
  return names.flatMap((name) => parseLines(readFileSync(join(folder, name), 'utf8')));
}
