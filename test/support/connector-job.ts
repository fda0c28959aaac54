// A real `weir run` for the connectors' tests, which can be killed whole or in part.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { committedRows, jobFolder, startWeir, writeJob } from './weir.ts';

/** `files` may hold Secrets, as `secrets/<name>/<key>`. */
export function connectorJob(spec, files = {}) {
  const folder = jobFolder(spec, files);
  return {
    edit: (changes) => writeJob(folder, Object.assign(spec, changes)),
    filesIn: (below) => (existsSync(join(folder, below)) ? readdirSync(join(folder, below), { recursive: true }) : []),
    rows: () => committedRows(join(folder, 'out')),
    start(...options) {
      const run = startWeir(folder, ['run', 'job.yaml', '--secrets', 'secrets', ...options]);
      return Object.assign(run, {
        killWorkers() {
          for (const pid of run.workers()) process.kill(pid, 'SIGKILL');
        },
        async killAll() {
          run.signalAll('SIGKILL');
          await run.done;
        },
        async succeeds() {
          if ((await run.done).status !== 0) throw new Error(`weir failed:\n${run.stderr}`);
        },
      });
    },
  };
}
