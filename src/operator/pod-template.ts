import { posix } from 'node:path';
import type { V1Container, V1PodSpec } from '@kubernetes/client-node';
import type { JobSpec } from '../api/stream-job.ts';
import { ManifestError } from '../errors.ts';
import type { Needs } from '../plan/needs.ts';
import { type OperatorConfig, PORTS } from './config.ts';
import { digestOf, isMapping, type Metadata } from './kube/objects.ts';
import { dataVolumeName, TEMPLATE_LABEL, tokenSecretName, workerSelector } from './names.ts';

export interface PodTemplate {
  metadata: { labels: Record<string, string>; annotations?: Record<string, string> };
  spec: V1PodSpec;
}

const WORKER = 'worker';
const NODE_USER = 1000;
const WORKING_DIRECTORY = '/data';
const DATA_PATH = '/var/lib/weir';
const SECRETS_PATH = '/etc/weir/secrets';
const CONFIG_MAPS_PATH = '/etc/weir/config-maps';
const MERGED_BY_NAME = ['containers', 'initContainers', 'volumes', 'env'];
/** Each pod gets one of these to itself. */
const UNSHARED_VOLUMES = ['emptyDir', 'ephemeral', 'downwardAPI'];
const READ_ONLY_VOLUMES = ['configMap', 'secret', 'projected', 'image'];

/** Mappings merge, lists of named things merge by name, other lists grow, and anything else is replaced. */
function merge<T>(base: T, extra: unknown, field = ''): T {
  if (Array.isArray(base) && Array.isArray(extra)) {
    const merged = [...base];
    for (const item of extra) {
      const index = MERGED_BY_NAME.includes(field) ? merged.findIndex(({ name }) => name === item.name) : -1;
      if (index < 0) merged.push(item);
      else merged[index] = merge(merged[index], item);
    }
    return merged as T;
  }
  if (!isMapping(base) || !isMapping(extra)) return (extra ?? base) as T;
  const changed = Object.entries(extra).map(([key, value]) => [key, merge(base[key], value, key)]);
  return { ...base, ...Object.fromEntries(changed) };
}

function basePod(job: Metadata, needs: Needs, config: OperatorConfig): PodTemplate {
  const probe = (path: string, periodSeconds: number, failureThreshold: number) => ({
    httpGet: { path, port: 'metrics' },
    periodSeconds,
    failureThreshold,
    timeoutSeconds: 5,
  });
  const mounts = [
    { name: 'weir-tmp', mountPath: '/tmp', source: { emptyDir: {} } },
    // A durable one comes from the StatefulSet's claim template.
    { name: dataVolumeName(job), mountPath: DATA_PATH, source: needs.durableVolume ? undefined : { emptyDir: {} } },
    ...needs.secrets.map((secretName, index) => ({
      name: `weir-secret-${index}`,
      mountPath: `${SECRETS_PATH}/${secretName}`,
      source: { secret: { secretName, defaultMode: 0o440 } },
    })),
    ...needs.configMaps.map((name, index) => ({
      name: `weir-config-map-${index}`,
      mountPath: `${CONFIG_MAPS_PATH}/${name}`,
      source: { configMap: { name } },
    })),
  ];
  const worker: V1Container = {
    name: WORKER,
    args: ['worker'],
    workingDir: WORKING_DIRECTORY,
    env: [
      { name: 'WEIR_COORDINATOR', value: `${config.name}.${config.namespace}.svc:${PORTS.control}` },
      { name: 'WEIR_TOKEN', valueFrom: { secretKeyRef: { name: tokenSecretName(job), key: 'token' } } },
      { name: 'WEIR_WORKER', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'WEIR_ADDRESS', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
      { name: 'WEIR_DATA', value: DATA_PATH },
      // Spilled state must not fill the volume that holds the HTTP log.
      { name: 'WEIR_SCRATCH', value: '/tmp' },
      { name: 'WEIR_SECRETS', value: SECRETS_PATH },
      ...(needs.configMaps.length > 0 ? [{ name: 'WEIR_CONFIG_MAPS', value: CONFIG_MAPS_PATH }] : []),
      { name: 'WEIR_LEASE_POLICIES', value: JSON.stringify({ shard: config.leases.shard }) },
      { name: 'WEIR_METRICS_PORT', value: `${PORTS.metrics}` },
    ],
    ports: [
      { name: 'metrics', containerPort: PORTS.metrics },
      ...needs.ports.map((containerPort) => ({ containerPort })),
    ],
    volumeMounts: mounts.map(({ name, mountPath }) => ({ name, mountPath })),
    startupProbe: probe('/healthz', 1, 120),
    livenessProbe: probe('/healthz', 10, 3),
    // The Service must not send rows to a worker that has joined but does not listen yet.
    readinessProbe:
      needs.ports.length > 0 ? { tcpSocket: { port: needs.ports[0] }, periodSeconds: 2 } : probe('/readyz', 2, 3),
    securityContext: { readOnlyRootFilesystem: true },
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
  return {
    metadata: { labels: workerSelector(job) },
    spec: {
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: 60,
      imagePullSecrets: config.workers.imagePullSecrets,
      securityContext: {
        runAsNonRoot: true,
        runAsUser: NODE_USER,
        runAsGroup: NODE_USER,
        fsGroup: NODE_USER,
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
      containers: [worker],
      volumes: mounts.flatMap(({ name, source }) => (source ? [{ name, ...source }] : [])),
    },
  };
}

/** The workers' pods, from a podTemplate that `checkPodTemplate` has passed. */
export function workerPod(
  job: Metadata,
  extra: JobSpec['podTemplate'],
  needs: Needs,
  config: OperatorConfig,
): PodTemplate {
  const pod = structuredClone(merge(basePod(job, needs, config), extra));
  const [worker] = pod.spec.containers;
  // Whole, not merged: the chart's request could be above the job's limit.
  worker.resources ??= config.workers.resources;
  for (const container of [...pod.spec.containers, ...(pod.spec.initContainers ?? [])]) {
    container.image ??= config.image;
    if (container.image === config.image) container.imagePullPolicy ??= config.imagePullPolicy;
    const restricted = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
    container.securityContext = { ...container.securityContext, ...restricted };
  }
  for (const local of needs.localPaths) checkShared(local, worker, pod.spec);
  return pod;
}

function checkShared({ path, field, writes }: Needs['localPaths'][number], worker: V1Container, pod: V1PodSpec): void {
  const absolute = posix.resolve('/', String(worker.workingDir), path);
  const [mount] = (worker.volumeMounts ?? [])
    .filter(({ mountPath }) => `${absolute}/`.startsWith(posix.join('/', String(mountPath), '/')))
    .sort((a, b) => String(b.mountPath).length - String(a.mountPath).length);
  const volume = pod.volumes?.find(({ name }) => name === mount?.name);
  const type = Object.keys(volume ?? {}).find((key) => key !== 'name');
  if (!type || UNSHARED_VOLUMES.includes(type) || mount.subPathExpr) {
    const fix = 'mount a PersistentVolumeClaim there with spec.podTemplate, or use s3://, gs:// or az://';
    throw new ManifestError(field, `${absolute} is not on a volume that all workers share; ${fix}`);
  }
  if (writes && (mount.readOnly || volume?.persistentVolumeClaim?.readOnly || READ_ONLY_VOLUMES.includes(type))) {
    throw new ManifestError(field, `${absolute} is on the volume ${mount.name}, which is read-only`);
  }
}

export interface SignedPod {
  template: PodTemplate;
  digest: string;
  /** What its workers call themselves. It differs for each template, so an outdated pod cannot join a newer plan. */
  identity: string;
}

export function signPod(pod: PodTemplate, job: Metadata, token: string): SignedPod {
  const digest = digestOf([pod, token]);
  const identity = `${job.uid}/${digest}`;
  const template = merge(pod, {
    metadata: { labels: { [TEMPLATE_LABEL]: digest } },
    spec: { containers: [{ name: WORKER, env: [{ name: 'WEIR_IDENTITY', value: identity }] }] },
  });
  return { template, digest, identity };
}
