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
    .option('--ui', "serve the job's page to this machine")
    .option('--ui-port <n>', 'serve it on this port (default: 8080, or any that is free)', wholeNumber)
    .action(async (path, options) => (await import('./run.ts')).runJob(path, options));

  program
    .command('init')
    .description('Write a manifest for a data file, with its columns and event time guessed from a sample.')
    .argument('<file>', 'JSON, CSV, Parquet or Avro; also a folder or a glob')
    .option('-o, --output <job.yaml>', 'a new file to write to, instead of standard output')
    .option('--encoding <name>', 'the code page of a text file that is not Unicode, such as windows-1252')
    .action(async (path, options) => (await import('./init.ts')).initJob(path, options));

  program
    .command('validate')
    .description("Check a manifest, and print its plan with each stream's columns.")
    .argument('<job.yaml>')
    .action(async (path) => (await import('./validate.ts')).validateJob(path));

  program
    .command('status')
    .description('Say whether a job is keeping up, what it has written or why not, and what it has dropped.')
    .argument('<job>', "a manifest's file for a job here, or the name of a StreamJob in the cluster")
    .option('-n, --namespace <name>', "look in this namespace of the cluster (default: the kubeconfig's)")
    .option('--state <dir>', 'as given to weir run')
    .option('--secrets <dir>', 'as given to weir run')
    .option('--json', 'print JSON')
    .action(async (job, options) => (await import('./status.ts')).showStatus(job, options));

  addCheckpointCommands(program);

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

function addCheckpointCommands(program: Command): void {
  const checkpoints = program.command('checkpoints').description("List, verify, inspect and save a job's checkpoints.");
  const load = () => import('./checkpoints.ts');
  const command = (name: string, description: string): Command =>
    checkpoints
      .command(name)
      .description(description)
      .argument('<job>', "a job's manifest, or the folder or URL of its checkpoints")
      .option('--state <dir>', 'as given to weir run')
      .option('--secrets <dir>', 'as given to weir run');
  const keys = ['--keys <file>', 'the keys of an encrypted job, if not where weir run keeps them'] as const;

  command('list', 'List the checkpoints and savepoints.')
    .option('--json', 'print JSON')
    .action(async (job, options) => (await load()).listCheckpoints(job, options));
  command('verify', 'Read and check all that a restore would need.')
    .argument('[which]', "a checkpoint's id or a savepoint's name (default: all)")
    .option(...keys)
    .action(async (job, which, options) => (await load()).verifyCheckpoints(job, which, options));
  command('inspect', "Print a checkpoint's manifest.")
    .argument('[which]', "a checkpoint's id or a savepoint's name (default: the newest checkpoint)")
    .action(async (job, which, options) => (await load()).inspectCheckpoint(job, which, options));
  command('save', 'Copy the newest published checkpoint to a savepoint, which is never pruned.')
    .argument('<name>')
    .option(...keys)
    .action(async (job, name, options) => (await load()).saveCheckpoint(job, name, options));
}
