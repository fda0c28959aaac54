// A real `weir run` for the connectors' tests, which can be killed whole or in part.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { folderWith } from './io.ts';

const WEIR = join(import.meta.dirname, '../../dist/weir.js');

/** `files` may hold Secrets, as `secrets/<name>/<key>`. */
export function connectorJob(spec, files = {}) {
  const folder = folderWith(files);
  const path = join(folder, 'job.yaml');
  const edit = (changes) => {
    const manifest = { apiVersion: 'weir.dev/v1alpha1', kind: 'StreamJob', metadata: { name: 'job' } };
    writeFileSync(path, JSON.stringify({ ...manifest, spec: Object.assign(spec, changes) }));
  };
  edit({});
  const filesIn = (below) =>
    existsSync(join(folder, below)) ? readdirSync(join(folder, below), { recursive: true }).sort() : [];
  return {
    folder,
    edit,
    filesIn,
    /** The committed rows of a files sink. */
    rows: (below = 'out') =>
      filesIn(below)
        .filter((name) => name.endsWith('.ndjson'))
        .flatMap((name) =>
          readFileSync(join(folder, below, name), 'utf8')
            .trimEnd()
            .split('\n'),
        )
        .map((line) => JSON.parse(line)),
    start: (...options) => start(['run', path, '--secrets', join(folder, 'secrets'), ...options]),
  };
}

export function start(args) {
  const child = spawn(process.execPath, [WEIR, ...args], { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const run = {
    child,
    log: '',
    /** Resolves to the exit status, once the workers are gone too. */
    exited: once(child, 'close').then(([status]) => status),
    workers: () =>
      execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' })
        .split('\n')
        .map((line) => line.trim().split(/\s+/).map(Number))
        .flatMap(([pid, parent]) => (parent === child.pid ? [pid] : [])),
    killWorkers: () => run.workers().forEach(kill),
    killAll: () => kill(-child.pid),
    async succeeds() {
      child.stdout.resume();
      if ((await run.exited) !== 0) throw new Error(`weir failed:\n${run.log}`);
    },
  };
  child.stderr.on('data', (text) => {
    run.log += text;
  });
  onTestFinished(() => void (child.exitCode === null && child.signalCode === null && run.killAll()));
  return run;
}

function kill(pid) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}
