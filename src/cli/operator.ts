import { systemClock } from '../clock.ts';
import { WeirError } from '../errors.ts';
import { jsonLogger } from '../log.ts';
import { PORTS, readConfig } from '../operator/config.ts';
import { KubeClient } from '../operator/kube/client.ts';
import { Operator } from '../operator/operator.ts';
import { servePage } from '../ui/server.ts';
import { keepWasmUnoptimised } from './sql-parser-flags.ts';

/** `weir operator`. Resolves once SIGTERM or SIGINT has stopped it. */
export async function runOperator(): Promise<void> {
  const { WEIR_OPERATOR_CONFIG, WEIR_POD: name, WEIR_ADDRESS: address } = process.env;
  const config = readConfig(WEIR_OPERATOR_CONFIG);
  if (!name || !address)
    throw new WeirError('needs-person', "WEIR_POD and WEIR_ADDRESS must give the pod's name and IP");
  keepWasmUnoptimised();
  const log = await jsonLogger();
  // Every job's coordinator lives in this process, so a promise that one of them drops must not end it.
  process.on('unhandledRejection', (error) => log.error({ err: error }, 'a promise was rejected and not handled'));
  const shutdown = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => shutdown.abort());

  const client = await KubeClient.fromEnvironment();
  const operator = new Operator({ client, config, pod: { name, address }, clock: systemClock, log });
  await operator.metrics.serve(address, PORTS.metrics, () => operator.isReady);
  await servePage(operator.jobs, PORTS.page);
  await operator.run(shutdown.signal);
}
