import { expect } from 'vitest';
import { KubeClient } from '../../../src/operator/kube/client.ts';
import { POD, STREAM_JOB } from '../../../src/operator/kube/objects.ts';
import { eventually } from './kubectl.ts';

let connecting: Promise<KubeClient> | undefined;
/** For what is polled, since starting kubectl each time would take much of the machine. */
const api = () => (connecting ??= KubeClient.fromEnvironment());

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
