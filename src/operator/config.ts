import * as z from 'zod';
import { duration } from '../api/common.ts';
import { durationMs } from '../api/duration.ts';
import { WeirError } from '../errors.ts';

const milliseconds = duration.transform((text) => durationMs(text, 'a duration in the chart values'));
const names = z.array(z.string());

const policy = z
  .object({ renewAt: z.number(), jitter: z.number(), minExtension: milliseconds, maxBackoff: milliseconds })
  .transform(({ minExtension, maxBackoff, ...shares }) => ({
    ...shares,
    minExtensionMs: minExtension,
    maxBackoffMs: maxBackoff,
  }));

/** What the chart tells the operator. The defaults and their meaning are in the chart's values.yaml. */
const operatorConfig = z.object({
  /** The name of the operator's Deployment, Service, ServiceAccount and Lease. */
  name: z.string(),
  namespace: z.string(),
  image: z.string(),
  imagePullPolicy: z.string(),
  watchNamespaces: names,
  servedStore: z.object({ path: z.string(), claim: z.string(), maxJobBytes: z.number() }).optional(),
  workers: z
    .object({
      resources: z.looseObject({}),
      imagePullSecrets: z.array(z.object({ name: z.string() })),
      dataVolume: z.object({ size: z.string(), storageClassName: z.string() }),
      replaceAfter: milliseconds,
      allowedVolumeTypes: names,
      allowedImages: names,
      allowedServiceAccounts: names,
      allowedPriorityClasses: names,
    })
    .transform(({ replaceAfter, ...rest }) => ({ ...rest, replaceAfterMs: replaceAfter })),
  networkPolicy: z.object({ enabled: z.boolean(), metricsFrom: z.array(z.looseObject({})) }),
  leases: z.object({ leader: policy, shard: policy, key: policy }),
});

export type OperatorConfig = z.output<typeof operatorConfig>;

export const PORTS = { control: 7400, page: 8080, metrics: 9464 };

export function readConfig(json: string | undefined): OperatorConfig {
  if (!json)
    throw new WeirError('needs-person', 'WEIR_OPERATOR_CONFIG is not set; install the operator with its Helm chart');
  const result = operatorConfig.safeParse(JSON.parse(json));
  if (result.success) return result.data;
  throw new WeirError('needs-person', `WEIR_OPERATOR_CONFIG is not valid:\n${z.prettifyError(result.error)}`);
}
