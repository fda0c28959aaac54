import { CheckpointStore } from '../../src/storage/checkpoints/checkpoint-store.ts';
import { eventSource, planOf } from '../support/jobs.ts';
import { seeded } from '../support/random.ts';
import { Installation } from './installation.ts';
import { SimulatedNetwork } from './network.ts';
import { Services } from './services.ts';
import { START_MS, World } from './world.ts';

const KEYS = 40;
const ROWS = 200;

/** A simulated job that meets only the faults that a test brings about. Its input arrives over 20 s. */
export class CalmJob {
  /** Rows that were published twice, or wrongly. */
  repeats = [];
  world = Object.assign(new World(seeded(1)), { stormy: false });
  private runs = 0;

  constructor(checkpoints = {}) {
    const rows = Array.from({ length: ROWS }, (_, ts) => ({ ts, k: `secret-${ts < 2 * KEYS ? ts % KEYS : 0}`, v: 1 }));
    const counts = Array.from({ length: KEYS }, (_, key) => ({
      k: `secret-${key}`,
      count: key === 0 ? ROWS - 2 * KEYS + 2 : 2,
    }));
    const input = { only: rows.map((row) => ({ row, at: START_MS + 100 * row.ts })) };
    const expected = { results: counts, copy: rows.map((row) => ({ ...row, ts: new Date(row.ts).toISOString() })) };
    this.services = new Services(this.world, input, expected, (message) => this.repeats.push(message));
    this.services.stagesInStore = true;
    this.objects = this.services.objects;
    this.store = new CheckpointStore(this.objects);
    this.spec = {
      virtualNodes: 8,
      sources: [eventSource()],
      steps: [{ name: 'counts', window: { global: {}, groupBy: ['k'], aggregate: ['count(*)'] } }],
      sinks: [
        { name: 'results', stdout: {} },
        { name: 'copy', from: 'events', stdout: {} },
      ],
      checkpoints: { interval: '1s', timeout: '5s', ...checkpoints },
    };
  }

  get control() {
    return this.installation.coordinator.control;
  }

  get keyring() {
    return JSON.parse(this.services.keyring.text);
  }

  /** The results that have not been published. */
  get missing() {
    return this.services.missing.results;
  }

  /** Starts it with the present `spec`. It runs until it ends by itself or is killed. */
  async start(coordinatorOptions = {}) {
    const { world, services } = this;
    this.outcome = undefined;
    const onEnd = (outcome, { warnings }, installation) => {
      Object.assign(this, { outcome, warnings });
      installation.abandoned = true;
    };
    const setup = { world, services, network: new SimulatedNetwork(world), storageKind: 'served', replicas: 2, onEnd };
    this.installation = new Installation(`run${++this.runs}`, {
      ...setup,
      plan: await planOf(this.spec),
      coordinatorOptions,
    }).start();
    return this;
  }

  /** Lets time pass until the condition holds or the job has ended. */
  async until(condition) {
    const deadline = this.world.now + 7_200_000;
    await this.world.runUntil(() => this.outcome !== undefined || this.world.now > deadline || condition());
    return this;
  }

  pass(durationMs) {
    const end = this.world.now + durationMs;
    return this.until(() => this.world.now >= end);
  }

  async finish() {
    return (await this.until(() => false)).outcome;
  }

  /** Lets time pass until a request to the coordinator is answered. */
  async ask(request) {
    let settled = false;
    const answer = request(this.control);
    answer.catch(() => {}).then(() => (settled = true));
    await this.until(() => settled);
    return answer;
  }

  kill() {
    this.installation.abandoned = true;
    for (const process of this.installation.processes) process.kill();
    return this;
  }

  /** Kills everything just before the next step that starts with the label. */
  async killAt(step) {
    this.world.onStep = (_, label) => label.startsWith(step) && this.kill();
    await this.until(() => this.installation.abandoned);
    this.world.onStep = () => {};
    return this;
  }

  async newest() {
    return this.store.load((await this.store.ids()).at(-1));
  }

  async flipByte(key, position = -1) {
    const data = await this.objects.get(key);
    data[(position + data.length) % data.length] ^= 1;
    await this.objects.put(key, data);
  }

  async keysOfObjectsWith(text) {
    const all = await Promise.all(
      (await this.objects.list('')).map(async ({ key }) => [key, await this.objects.get(key)]),
    );
    return all.filter(([, data]) => Buffer.from(data).includes(text)).map(([key]) => key);
  }
}

/** One that was killed after running for a while. */
export async function interruptedJob(checkpoints, durationMs = 6500) {
  const job = await new CalmJob(checkpoints).start();
  return (await job.pass(durationMs)).kill();
}
