#!/usr/bin/env node
import { codeOf, messageOf, remedyOf, WeirError } from '../errors.ts';

async function main(): Promise<number> {
  try {
    // A worker has no options, and should not wait for a parser of them.
    if (process.argv.length !== 3 || process.argv[2] !== 'worker')
      return await (await import('./commands.ts')).runCommand(process.argv);
    await (await import('./worker.ts')).runWorker();
    return 0;
  } catch (error) {
    const expected = error instanceof WeirError || codeOf(error) !== undefined;
    process.stderr.write(`error: ${expected ? messageOf(error) : ((error as Error).stack ?? error)}\n`);
    return remedyOf(error) === 'fix-manifest' ? 2 : 1;
  }
}

const status = await main();
// Libraries may leave timers behind, so the process ends as soon as its output is out.
const flushed = [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve)));
await Promise.all(flushed);
process.exit(status);
