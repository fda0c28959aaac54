// The operator makes pods with its own rights, so a podTemplate may ask only for what is listed here or in the chart.
import { isDeepStrictEqual } from 'node:util';
import type { V1Container, V1PodSpec, V1Volume } from '@kubernetes/client-node';
import { GROUP, type JobSpec } from '../api/stream-job.ts';
import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import type { OperatorConfig } from './config.ts';
import { isMapping } from './kube/objects.ts';

const POD_FIELDS = [
  ...['containers', 'initContainers', 'volumes', 'imagePullSecrets', 'securityContext', 'resources'],
  ...['nodeSelector', 'affinity', 'tolerations', 'topologySpreadConstraints', 'schedulerName', 'runtimeClassName'],
  ...['dnsConfig', 'dnsPolicy', 'hostAliases', 'terminationGracePeriodSeconds'],
  ...['serviceAccountName', 'priorityClassName', 'automountServiceAccountToken'],
];

const anything = (): boolean => true;

/** The `restricted` Pod Security level, for a pod's security context and for a container's. */
const SECURITY_FIELDS: Record<string, (value: unknown) => boolean> = {
  runAsUser: (value) => value !== 0,
  runAsNonRoot: (value) => value === true,
  runAsGroup: anything,
  fsGroup: anything,
  fsGroupChangePolicy: anything,
  supplementalGroups: anything,
  readOnlyRootFilesystem: anything,
  privileged: (value) => value === false,
  allowPrivilegeEscalation: (value) => value === false,
  capabilities: (value) => isDeepStrictEqual(value, { drop: ['ALL'] }),
  seccompProfile: (value) => isMapping(value) && (value.type === 'RuntimeDefault' || value.type === 'Localhost'),
};

const RESERVED_LABELS = ['app.kubernetes.io/name', 'app.kubernetes.io/component'];
const ROOT = 'spec.podTemplate';

function refuse(path: string, problem: string): never {
  throw new ManifestError(`${ROOT}.${path}`, problem);
}

function checkListed(value: string | undefined, allowed: string[], path: string, chartValue: string): void {
  const matches = (entry: string): boolean =>
    entry.endsWith('*') ? String(value).startsWith(entry.slice(0, -1)) : entry === value;
  if (value === undefined || allowed.some(matches)) return;
  refuse(path, `${value} is not allowed; the chart's workers.${chartValue} lists: ${allowed.join(', ') || 'nothing'}`);
}

/** The items of a list of mappings, each with its path. The CRD does not check the types inside a pod spec. */
function itemsOf<T>(list: T[] | undefined, path: string): [T, string][] {
  if (list === undefined) return [];
  if (!Array.isArray(list) || !list.every(isMapping)) refuse(path, 'must be a list of mappings');
  return list.map((item, index) => [item, `${path}[${index}]`]);
}

function checkSecurity(context: unknown, path: string): void {
  if (context === undefined) return;
  if (!isMapping(context)) refuse(path, 'must be a mapping');
  for (const [field, value] of Object.entries(context)) {
    if (Object.hasOwn(SECURITY_FIELDS, field) && value !== null && SECURITY_FIELDS[field](value)) continue;
    refuse(`${path}.${field}`, 'is not allowed: workers run at the restricted Pod Security level');
  }
}

function checkContainer(container: V1Container, path: string, config: OperatorConfig): void {
  checkSecurity(container.securityContext, `${path}.securityContext`);
  if (container.image !== config.image) {
    checkListed(container.image, config.workers.allowedImages, `${path}.image`, 'allowedImages');
  }
  for (const [port, at] of itemsOf(container.ports, `${path}.ports`)) {
    if (port.hostPort) refuse(`${at}.hostPort`, "is not allowed: workers do not use the node's network");
  }
  for (const [{ name }, at] of itemsOf(container.env, `${path}.env`)) {
    if (/^WEIR_(?!LOG_LEVEL$)/.test(name)) refuse(`${at}.name`, `${name} is set by the operator`);
  }
  itemsOf(container.volumeMounts, `${path}.volumeMounts`);
  const { livenessProbe, readinessProbe, startupProbe, lifecycle } = container;
  for (const action of [livenessProbe, readinessProbe, startupProbe, lifecycle?.postStart, lifecycle?.preStop]) {
    if (action?.httpGet?.host || action?.tcpSocket?.host) refuse(path, 'a probe or hook may not name a host');
  }
}

function checkVolume(volume: V1Volume, path: string, namespace: string, config: OperatorConfig): void {
  if (String(volume.name).startsWith('weir-')) refuse(`${path}.name`, "names that start with weir- are the operator's");
  for (const type of Object.keys(volume).filter((field) => field !== 'name')) {
    checkListed(type, config.workers.allowedVolumeTypes, path, 'allowedVolumeTypes');
  }
  const claim = volume.persistentVolumeClaim?.claimName;
  if (claim !== undefined && namespace === config.namespace && claim === config.servedStore?.claim) {
    refuse(`${path}.persistentVolumeClaim`, "is the operator's own volume");
  }
  for (const [source, at] of itemsOf(volume.projected?.sources, `${path}.projected.sources`)) {
    if (source.serviceAccountToken || source.podCertificate)
      refuse(at, 'is not allowed: workers get no API credentials');
  }
}

/** Throws a ManifestError for the first thing in a job's podTemplate that it may not have. */
export function checkPodTemplate(template: JobSpec['podTemplate'], namespace: string, config: OperatorConfig): void {
  for (const label of Object.keys(template?.metadata?.labels ?? {})) {
    const reserved = RESERVED_LABELS.includes(label) || label.startsWith(`${GROUP}/`);
    if (reserved) refuse('metadata.labels', `${label} is set by the operator`);
  }
  for (const annotation of Object.keys(template?.metadata?.annotations ?? {})) {
    if (/(apparmor|seccomp)\.security\./.test(annotation))
      refuse('metadata.annotations', `${annotation} is not allowed`);
  }
  const pod = (template?.spec ?? {}) as Partial<V1PodSpec>;
  for (const field of Object.keys(pod)) {
    if (!POD_FIELDS.includes(field))
      refuse(`spec.${field}`, `is unknown or not allowed; ${suggest(field, POD_FIELDS)}`);
  }
  if ((pod.automountServiceAccountToken ?? false) !== false) {
    refuse('spec.automountServiceAccountToken', 'is not allowed: workers get no API credentials');
  }
  if (namespace === config.namespace && pod.serviceAccountName === config.name) {
    refuse('spec.serviceAccountName', "is the operator's own account");
  }
  const { allowedServiceAccounts, allowedPriorityClasses } = config.workers;
  checkListed(pod.serviceAccountName, allowedServiceAccounts, 'spec.serviceAccountName', 'allowedServiceAccounts');
  checkListed(pod.priorityClassName, allowedPriorityClasses, 'spec.priorityClassName', 'allowedPriorityClasses');
  checkSecurity(pod.securityContext, 'spec.securityContext');
  for (const list of ['containers', 'initContainers'] as const) {
    for (const [container, path] of itemsOf(pod[list], `spec.${list}`)) checkContainer(container, path, config);
  }
  for (const [volume, path] of itemsOf(pod.volumes, 'spec.volumes')) checkVolume(volume, path, namespace, config);
}
