import { spawn } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { KubeClient } from '../../../src/operator/kube/client.ts';
import { POD, STREAM_JOB } from '../../../src/operator/kube/objects.ts';

/** Resolves to the program's output, or rejects with its complaint. */
export async function run(program, args, { input = '', env = process.env } = {}) {
  const child = spawn(program, args, { env });
  const exited = new Promise((resolve, reject) => child.on('close', resolve).on('error', reject));
  child.stdin.on('error', () => {}).end(input);
  const [status, output, complaint] = await Promise.all([exited, text(child.stdout), text(child.stderr)]);
  if (status !== 0) throw new Error(`${program} ${args.join(' ').slice(0, 300)}\n${output.slice(-2000)}${complaint}`);
  return output;
}

export const shell = (script, env = {}) =>
  run('timeout', ['500', 'bash', '-eo', 'pipefail', '-c', script], { env: { ...process.env, ...env } });

/** Retries until the check stops throwing. */
export async function eventually(check, timeoutMs = 120_000) {
  const deadline = Date.now() + timeoutMs;
  while (true) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 400));
    }
  }
}

let connecting: Promise<KubeClient> | undefined;
/** For what is polled, since starting kubectl each time would take much of the machine. */
const api = () => (connecting ??= KubeClient.fromEnvironment());

export const kubectl = (...args) => run('kubectl', args);

/** A namespace that enforces the restricted Pod Security level, so that every test shows that the pods pass it. */
export class Namespace {
  constructor(readonly name) {}

  static async create(prefix) {
    return Namespace.ensure(`${prefix}-${Date.now().toString(36)}`);
  }

  static async ensure(name) {
    const namespace = new Namespace(name);
    const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
    await namespace.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
    await eventually(() => namespace.get('serviceaccount/default'));
    return namespace;
  }

  kubectl(...args) {
    return kubectl('--namespace', this.name, ...args);
  }

  apply(...items) {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return run('kubectl', ['--namespace', this.name, 'apply', '-f', '-'], { input });
  }

  async get(...args) {
    return JSON.parse(await this.kubectl('get', ...args, '-o', 'json'));
  }

  async list(...args) {
    return (await this.get(...args)).items;
  }

  async delete() {
    await this.kubectl('delete', 'streamjobs', '--all');
    await kubectl('delete', 'namespace', this.name, '--wait=false');
  }
}

export const manifest = (name, spec) => ({
  apiVersion: 'weir.dev/v1alpha1',
  kind: 'StreamJob',
  metadata: { name },
  spec,
});

/** What each pod is, and how often it has restarted: equal before and after means that nothing touched it. */
export const livesOf = (pods) =>
  Object.fromEntries(
    pods.map(({ metadata, status }) => [
      metadata.name,
      `${metadata.uid}/${status.containerStatuses?.[0].restartCount}`,
    ]),
  );

export class Job {
  constructor(
    readonly namespace,
    readonly name,
  ) {}

  static async create(namespace, name, spec) {
    await namespace.apply(manifest(name, spec));
    return new Job(namespace, name);
  }

  async get() {
    return (await api()).get(STREAM_JOB, { namespace: this.namespace.name, name: this.name });
  }

  /** Waits for a status of the current generation that matches. In `expected`, each condition is a field. */
  reaches(expected, timeoutMs?) {
    return eventually(async () => {
      const { metadata, status } = await this.get();
      const conditions = Object.fromEntries((status?.conditions ?? []).map((each) => [each.type, each]));
      expect({ ...status, ...conditions }, `${this.name}: ${conditions.Ready?.message}`).toMatchObject({
        observedGeneration: metadata.generation,
        ...expected,
      });
      return status;
    }, timeoutMs);
  }

  /** Ready on this many workers, with a checkpoint newer than any before the call. */
  async runsOn(workers) {
    const { lastCheckpoint } = await this.reaches({
      activeReplicas: workers,
      replicas: workers,
      Ready: { status: 'True' },
    });
    return this.commitsAfter(lastCheckpoint);
  }

  commitsAfter(checkpoint) {
    return this.reaches({ lastCheckpoint: { id: expect.toSatisfy((id) => id > (checkpoint?.id ?? 0)) } });
  }

  /** A JSON merge patch of the spec. */
  edit(spec) {
    return this.namespace.kubectl('patch', `streamjob/${this.name}`, '--type=merge', '-p', JSON.stringify({ spec }));
  }

  scale(replicas) {
    return this.namespace.kubectl('scale', `streamjob/${this.name}`, `--replicas=${replicas}`);
  }

  async request(name, value) {
    await this.namespace.kubectl('annotate', `streamjob/${this.name}`, '--overwrite', `weir.dev/${name}=${value}`);
    const answer = expect.objectContaining({ name, value });
    return (await this.reaches({ requests: expect.arrayContaining([answer]) })).requests.find(
      (each) => each.name === name,
    );
  }

  async pods() {
    return (await (await api()).list(POD, this.namespace.name, { labelSelector: `weir.dev/job=${this.name}` })).items;
  }

  async lives() {
    return livesOf(await this.pods());
  }

  pod(ordinal) {
    return `${this.name}-worker-${ordinal}`;
  }

  async events(reason) {
    const events = await this.namespace.list(
      'events',
      '--field-selector',
      `involvedObject.name=${this.name},reason=${reason}`,
    );
    return events.map(({ message }) => message);
  }

  delete() {
    return this.namespace.kubectl('delete', `streamjob/${this.name}`, '--timeout=90s');
  }

  /** Waits until every object that the job owned is gone. */
  leavesNothing() {
    const kinds = 'pods,statefulsets,controllerrevisions,services,secrets,pdb,pvc,networkpolicies';
    return eventually(async () =>
      expect(await this.namespace.kubectl('get', kinds, '-l', `weir.dev/job=${this.name}`, '-o', 'name')).toBe(''),
    );
  }
}
