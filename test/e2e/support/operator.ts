import { eventually, Namespace, run } from './kubectl.ts';

export const IMAGE = process.env.IMAGE ?? 'localhost/weir:0.1.0';
export const system = new Namespace('weir');

export const image = { .../^(?<repository>.*):(?<tag>.*)$/.exec(IMAGE).groups };

export function requireCluster() {
  if (!process.env.KUBECONFIG) throw new Error('these tests need a cluster: run `make e2e-testbed` or `make kind`');
}

/** Installs the chart, or changes its values to these. */
export async function installOperator(values = {}) {
  requireCluster();
  await Namespace.ensure(system.name);
  const input = JSON.stringify({ image, ...values });
  await run('kubectl', ['apply', '--server-side', '--force-conflicts', '--field-manager=helm', '-f', 'crds']);
  await run(
    'helm',
    ['upgrade', '--install', 'weir', 'charts/weir', '--namespace', system.name, '--values', '-', '--wait'],
    {
      input,
    },
  );
  await eventually(leader);
}

export const operatorPods = () => system.list('pods', '-l', 'app.kubernetes.io/component=operator');

export async function leader() {
  const { spec } = await system.get('lease/weir-operator');
  const pod = (await operatorPods()).find(
    ({ metadata }) => metadata.name === spec.holderIdentity && !metadata.deletionTimestamp,
  );
  if (!pod?.metadata.labels['weir.dev/leader']) throw new Error('no operator leads');
  return pod;
}

export const metricsOf = ({ metadata }) =>
  run('kubectl', ['get', '--raw', `/api/v1/namespaces/${metadata.namespace}/pods/${metadata.name}:9464/proxy/metrics`]);

export const inOperator = async (script) =>
  system.kubectl('exec', (await leader()).metadata.name, '--', 'sh', '-c', script);

export const operatorLog = async () => system.kubectl('logs', (await leader()).metadata.name);
