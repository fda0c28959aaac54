import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { measure, WEIR, writeJob } from './measure.ts';

interface CpuProfile {
  nodes: { id: number; hitCount?: number; callFrame: { functionName: string; url: string; lineNumber: number } }[];
}

const bundles = new Map<string, string[]>();

/** A bundle names each source file in a comment above its code. */
function sourceOf({ functionName, url, lineNumber }: CpuProfile['nodes'][number]['callFrame']): string {
  if (url.startsWith('wasm:')) return 'WebAssembly';
  if (!url.includes('/dist/')) return functionName.startsWith('(') ? functionName : 'Node';
  const lines = bundles.get(url) ?? readFileSync(fileURLToPath(url), 'utf8').split('\n');
  bundles.set(url, lines);
  return (
    lines
      .slice(0, lineNumber + 1)
      .findLast((line) => line.startsWith('// src/'))
      ?.slice(3) ?? 'Node'
  );
}

/** The share of the engine threads' working time that a job spends in each source file. */
export async function profileEngines(spec: object): Promise<Map<string, number>> {
  const folder = writeJob('profile', spec);
  await measure([WEIR[0], '--cpu-prof', '--cpu-prof-interval=200', WEIR[1], 'run', 'job.yaml'], folder);
  const hits = new Map<string, number>();
  // The name of a profile has the number of its thread, which is 0 for the main one.
  for (const name of readdirSync(folder).filter((file) => /\.[1-9]\.\d+\.cpuprofile$/.test(file))) {
    for (const { callFrame, hitCount = 0 } of (JSON.parse(readFileSync(join(folder, name), 'utf8')) as CpuProfile)
      .nodes) {
      if (/^(waitFor|\(idle)/.test(callFrame.functionName)) continue;
      hits.set(sourceOf(callFrame), (hits.get(sourceOf(callFrame)) ?? 0) + hitCount);
    }
  }
  const total = [...hits.values()].reduce((sum, count) => sum + count, 0);
  if (total === 0) throw new Error('no engine thread has written a profile');
  return new Map(
    [...hits].map(([source, count]): [string, number] => [source, count / total]).sort((a, b) => b[1] - a[1]),
  );
}
