import { checkLocalInputs } from '../connectors/index.ts';
import { describePlan } from '../plan/describe.ts';
import { compileCode } from '../worker/code/compile.ts';
import { loadJob } from './manifest-file.ts';

export async function validateJob(path: string): Promise<void> {
  const { job, plan, directory, configMaps } = await loadJob(path);
  await checkLocalInputs(plan, directory);
  await compileCode(plan, { baseDirectory: directory, configMap: async (name) => configMaps.get(name) });
  console.log(`${job.metadata.name} is valid.\n\n${describePlan(plan)}`);
}
