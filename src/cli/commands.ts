import { createRequire } from 'node:module';
import { Command, CommanderError, InvalidArgumentError } from 'commander';

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

/** Each command loads only what it needs. Returns the exit status for a mistake in usage, and otherwise 0. */
export async function runCommand(argv: string[]): Promise<number> {
  const program = new Command('weir')
    .description('Event-time stream jobs, on Kubernetes or on this machine.')
    .version(createRequire(import.meta.url)('#package').version)
    .showHelpAfterError('(weir --help lists the commands)')
    .exitOverride();

  program
    .command('run')
    .description('Run a job here, resuming from its last checkpoint.')
    .argument('<job.yaml>')
    .option('--replicas <n>', 'the number of workers, instead of spec.replicas', wholeNumber)
    .option('--state <dir>', 'where checkpoints go (default: .weir/<name> beside the manifest)')
    .option('--secrets <dir>', 'a folder with <secret name>/<key> files')
    .action(async (path, options) => (await import('./run.ts')).runJob(path, options));

  program
    .command('validate')
    .description("Check a manifest, and print its plan with each stream's columns.")
    .argument('<job.yaml>')
    .action(async (path) => (await import('./validate.ts')).validateJob(path));

  program
    .command('operator')
    .description("Run the operator. This is what the Helm chart's pods run.")
    .action(async () => (await import('./operator.ts')).runOperator());

  program
    .command('worker')
    .description("Run a worker. This is what a job's pods run.")
    .action(async () => (await import('./worker.ts')).runWorker());

  try {
    await program.parseAsync(argv);
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    throw error;
  }
}
