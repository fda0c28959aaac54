import { isBucketPath } from './connector-checks.ts';
import type { CodeModule, Plan } from './plan.ts';

export interface LocalPath {
  path: string;
  /** Its place in the manifest. */
  field: string;
  writes: boolean;
}

/** What a plan's workers need from the place where they run. */
export interface Needs {
  /** The names of the Secrets that they read. */
  secrets: string[];
  /** The names of the ConfigMaps that hold code. */
  configMaps: string[];
  /** The ports on which they take rows. */
  ports: number[];
  /** Paths that must mean the same files on every worker. */
  localPaths: LocalPath[];
  /** Whether a worker's data folder holds rows, and so must outlive its pod. */
  durableVolume: boolean;
}

/** All of the user's code. */
export function modulesOf({ steps, functions = [] }: Plan): CodeModule[] {
  return [...steps.filter((step) => step.kind === 'code'), ...functions].map((each) => each.module);
}

export function needsOf(plan: Plan): Needs {
  const { sources, sinks, checkpoints } = plan;
  const localPaths = [sources, sinks].flatMap((nodes) =>
    nodes.flatMap(({ spec: { files }, path }) =>
      files && !isBucketPath(files.path)
        ? [{ path: files.path, field: `${path}.files.path`, writes: nodes === sinks }]
        : [],
    ),
  );
  const connectors = [
    checkpoints.spec,
    ...sources.flatMap(({ spec }) => [spec.files, spec.kafka, spec.kafka?.schemaRegistry, spec.http]),
    ...sinks.flatMap(({ spec }) => [spec.files, spec.kafka, spec.kafka?.schemaRegistry, spec.postgres]),
  ];
  const secrets = [...new Set(connectors.flatMap((connector) => connector?.secretRef?.name ?? []))].sort();
  const ports = sources.flatMap(({ spec }) => spec.http?.port ?? []);
  const configMaps = new Set<string>();
  for (const { origin, path } of modulesOf(plan)) {
    if ('configMap' in origin) configMaps.add(origin.configMap.name);
    if ('file' in origin) localPaths.push({ path: origin.file, field: path, writes: false });
  }
  return { secrets, configMaps: [...configMaps].sort(), ports, localPaths, durableVolume: ports.length > 0 };
}
