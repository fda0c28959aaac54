import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { readConfig } from '../../src/operator/config.ts';

const values = parse(readFileSync('charts/weir/values.yaml', 'utf8'));

/** What the chart gives an operator in the namespace `weir`, with these `workers` values. */
export const configWith = (workers = {}) =>
  readConfig(
    JSON.stringify({
      ...values,
      name: 'weir-operator',
      namespace: 'weir',
      image: 'weir:1',
      imagePullPolicy: 'IfNotPresent',
      servedStore: { path: '/var/lib/weir', claim: 'checkpoints', maxJobBytes: 1e9 },
      workers: { ...values.workers, ...workers },
    }),
  );
