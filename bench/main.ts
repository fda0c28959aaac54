// make bench [ONLY="suite or job ..."] [ROWS=20000000]. Prints Markdown. docs/performance.md describes the method.
import { cpus, totalmem } from 'node:os';
import { compareSystems, compareWithPlainLoop } from './compare.ts';
import { measureCosts } from './costs.ts';
import { JOBS } from './jobs.ts';
import { ROWS } from './measure.ts';
import { measureResponse } from './response.ts';
import { measureScaling, measureWindows } from './scaling.ts';
import { measureSpill } from './spill.ts';
import { measureCheckpoints, measureRescale } from './state.ts';

const asked = process.argv.slice(2);
const jobs = asked.filter((name) => JOBS.some((job) => job.name === name));

const SUITES: Record<string, () => Promise<void>> = {
  plain: compareWithPlainLoop,
  windows: measureWindows,
  scaling: measureScaling,
  response: measureResponse,
  checkpoints: measureCheckpoints,
  rescale: measureRescale,
  spill: measureSpill,
  costs: measureCosts,
  flink: () => compareSystems(jobs),
};

const unknown = asked.find((name) => !Object.hasOwn(SUITES, name) && !jobs.includes(name));
if (unknown)
  throw new Error(`"${unknown}" is none of: ${[...Object.keys(SUITES), ...JOBS.map((job) => job.name)].join(', ')}`);

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}, ${ROWS} rows`,
);
for (const [name, run] of Object.entries(SUITES)) {
  if (asked.length === 0 || asked.includes(name) || (name === 'flink' && jobs.length > 0)) await run();
}
