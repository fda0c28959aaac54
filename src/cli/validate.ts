import { checkLocalInputs } from '../connectors/index.ts';
import { describePlan } from '../plan/describe.ts';
import { loadJob } from './manifest-file.ts';

export async function validateJob(path: string): Promise<void> {
  const { job, plan, directory } = await loadJob(path);
  await checkLocalInputs(plan, directory);
  console.log(`${job.metadata.name} is valid.\n\n${describePlan(plan)}`);
}
