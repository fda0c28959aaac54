// One run: a random job, a storm of faults, and then calm, in which the job must finish with the model's output.
import { CheckpointStore } from '../../src/storage/checkpoints/checkpoint-store.ts';
import { accessTo } from '../../src/storage/checkpoints/copy.ts';
import { verifyCheckpoint } from '../../src/storage/checkpoints/verify.ts';
import { eventSource, planOf } from '../support/jobs.ts';
import { apply, sourceRows } from '../support/model.ts';
import { seeded } from '../support/random.ts';
import { KINDS, randomPartitions, randomWindow } from '../support/random-jobs.ts';
import { Installation } from './installation.ts';
import { SimulatedNetwork } from './network.ts';
import { Services } from './services.ts';
import { START_MS, World } from './world.ts';

const STORM_MS = 12_000;
/** Far longer than any freeze, timeout and backoff together. */
const CALM_MS = 300_000;
/** A store that stays down past `checkpoints.timeout` halts a job. Every other failure is a fault of Weir's. */
const OUTAGE = /^cannot .*\(tried \d+ times\)$/;

/** The steps of the protocol. A trap springs just before one, or for `after ...`, before its result is known. */
const STEPS = [
  ...['create attempts', 'list attempts', 'list manifests', 'get manifests', 'put manifests/latest'],
  ...['put checkpoints', 'get checkpoints', 'delete', 'list checkpoints', 'publish unit', 'write keys'],
  ...['put savepoints', 'create savepoints', 'create manifests', 'create manifests', 'create manifests'],
].flatMap((step) => [step, `after ${step}`]);
const MESSAGES = 'configure load start checkpoint publish discard compact keys result barrier'.split(' ');

async function randomJob(random) {
  const partitions = randomPartitions(random);
  const delayMs = random.pick([0, 5, 25]);
  const step = { name: 'step', window: randomWindow(random, random.pick(KINDS)) };
  const plan = await planOf({
    virtualNodes: random.pick([4, 7, 32]),
    sources: [eventSource({ maxOutOfOrderness: `${delayMs}ms` })],
    steps: [step],
    // The copy gives nearly every checkpoint some output.
    sinks: Object.entries({ results: 'step', late: 'step.late', copy: 'events' }).map(([name, from]) => ({
      name,
      from,
      stdout: {},
    })),
    checkpoints: {
      interval: random.pick(['400ms', '1s']),
      retain: 1 + random.below(3),
      timeout: '4s',
      encryption: random.chance(0.3) ? { rotateEvery: '2s' } : undefined,
    },
  });
  const rows = sourceRows(partitions, delayMs);
  const { output, late } = apply(step, rows);
  const cells = (list) => list.map((row) => row.cells);
  const timed = (list) => list.map((row, index) => ({ row, at: START_MS + (STORM_MS * 0.8 * index) / list.length }));
  const input = Object.fromEntries(Object.entries(partitions).map(([name, list]) => [name, timed(list)]));
  return { plan, input, expected: { results: cells(output), late: cells(late), copy: cells(rows) } };
}

class Simulation {
  violation = undefined;
  installations = [];
  savepoints = [];

  constructor(random, { plan, input, expected }) {
    const world = new World(random);
    const violated = (message) => {
      this.violation ??= message;
    };
    const [services, network] = [new Services(world, input, expected, violated), new SimulatedNetwork(world)];
    const onEnd = (outcome, status) => this.checkOutcome(outcome, status);
    this.setup = {
      world,
      services,
      network,
      plan,
      violated,
      onEnd,
      storageKind: random.pick(['directory', 'served', 'own']),
    };
    Object.assign(this, { world, services, network, random });
    // Half of the jobs end in the storm. The others outlast it, so that they can be held to have cleaned up after it.
    this.endsInCalm = random.chance(0.5);
    services.mayFinish = () => !this.endsInCalm || this.isCalm;
    this.install();
  }

  get current() {
    return this.installations.at(-1);
  }

  get isCalm() {
    const { world, current, services } = this;
    const others = this.installations
      .flatMap((each) => each.coordinators)
      .filter((each) => each !== current.coordinator);
    const isSettled = current.processes.every((process) => !process.frozen && process.cutOffUntil <= world.now);
    return (
      world.now > START_MS + STORM_MS + 8000 &&
      isSettled &&
      others.every(({ process }) => process.dead) &&
      services.store.downUntil < world.now
    );
  }

  /** A frozen rival gets to do its worst even after the job has completed. */
  get isOver() {
    const isStill = (installation) =>
      installation.processes.every((process) => !installation.abandoned && !process.frozen);
    return this.installations.some(({ completed }) => completed) && this.installations.every(isStill);
  }

  async run() {
    const { world, random } = this;
    this.setTraps();
    for (let count = random.below(9); count > 0; count--) world.after(random.below(STORM_MS), () => this.disturb());
    world.after(STORM_MS, () => {
      world.log('the storm is over');
      world.stormy = false;
    });
    world.after(STORM_MS + CALM_MS, () => this.setup.violated('the job did not complete once the faults had stopped'));
    await world.runUntil(() => this.violation !== undefined || this.isOver);
    if (this.violation === undefined) await this.checkEnd();
  }

  private install() {
    const installation = new Installation(`site${this.installations.length}`, this.setup).start();
    installation.replicas = 1 + this.random.below(3);
    this.installations.push(installation);
  }

  private setTraps() {
    const { world, random } = this;
    const traps = Array.from({ length: random.below(6) }, () => ({
      step: random.chance(0.7) ? random.pick(STEPS) : `send ${random.pick(MESSAGES)}`,
      from: START_MS + random.below(STORM_MS) * random.pick([0, 1, 1, 1]),
    }));
    world.onStep = (process, label) => {
      const index = world.stormy
        ? traps.findIndex(({ step, from }) => world.now >= from && label.startsWith(step))
        : -1;
      if (index < 0) return;
      traps.splice(index, 1);
      world.log(`${process.name} is about to: ${label}`);
      this.strike(process);
    };
  }

  private strike(process) {
    const { world, random, current } = this;
    const long = 3000 + random.below(14_000);
    random.pick([
      () => process.kill(),
      () => process.kill(),
      () => process.freeze(random.pick([random.below(3000), long])),
      () => this.rescale(),
      () => {
        world.log(`${process.name} is cut off`);
        process.cutOffUntil = world.now + random.pick([1000, long]);
      },
      () => {
        for (const each of current.processes) each.kill();
      },
      // A standby operator takes over from one that has stalled.
      () => {
        current.coordinator?.process.freeze(long);
        current.startCoordinator();
      },
      // A whole machine is suspended, and the job is started on another.
      () => {
        for (const each of current.processes) each.freeze(long);
        current.abandoned = true;
        this.install();
      },
    ])();
  }

  private disturb() {
    const { world, random, current, services } = this;
    const ask = (action) => current.coordinator?.process.run(() => action(current.coordinator.control));
    const name = `request-${world.now}`;
    random.pick([
      () => current.processes.length > 0 && this.strike(random.pick(current.processes)),
      () => this.rescale(),
      () => this.rescale(),
      () => this.network.breakOne(),
      () => {
        const service = random.pick(['store', 'store', 'keys', 'sinks']);
        services[service].downUntil = world.now + random.below(6000);
        world.log(`${service} down until ${services[service].downUntil - START_MS}`);
      },
      () =>
        random.pick(
          [...current.workers.values()].map(
            ({ process, worker }) =>
              () =>
                process.run(() => worker.leave()),
          ),
        )?.(),
      () => ask((control) => control.stop()),
      () => ask((control) => control.rotateKey(name).catch(() => {})),
      () =>
        ask((control) =>
          control.savepoint(name).then(
            () => this.savepoints.push(name),
            () => {},
          ),
        ),
    ])();
  }

  private rescale() {
    this.current.replicas = 1 + this.random.below(4);
    this.world.log(`replicas: ${this.current.replicas}`);
  }

  private checkOutcome(outcome, { warnings }) {
    const { violated } = this.setup;
    if (outcome.kind === 'failed' && !OUTAGE.test(outcome.message)) violated(`the job failed: ${outcome.message}`);
    const isAlone = this.installations.length === 1 && this.current.coordinators.length === 1;
    if (outcome.kind === 'fenced' && isAlone) violated('a coordinator without a rival thinks that it is fenced');
    // No object is ever damaged here.
    for (const warning of warnings) if (warning.startsWith('fell back')) violated(warning);
  }

  private async checkEnd() {
    const { objects, missing, keyring } = this.services;
    const { violated, plan } = this.setup;
    for (const [sink, rows] of Object.entries(missing)) if (rows.length > 0) violated(`${sink} never got ${rows[0]}`);
    const store = new CheckpointStore(objects);
    const all = await Promise.all((await store.ids()).map((id) => store.load(id)));
    const kept = all.filter(({ id }) => id >= all.at(-1).oldestKept);
    for (const manifest of [
      ...kept,
      ...(await Promise.all(this.savepoints.map((name) => store.requireSavepoint(name)))),
    ]) {
      const state = await accessTo(objects, manifest, () => ({ read: async () => keyring }));
      for (const problem of await verifyCheckpoint(state.objects, manifest)) violated(problem);
    }
    if (!this.endsInCalm) return;
    if (all.length > plan.checkpoints.spec.retain) violated(`${all.length} manifests are left`);
    const needed = kept.flatMap(({ segments, units }) => [
      ...segments.map(({ key }) => key),
      ...units.map(({ id }) => id.stagingPrefix),
    ]);
    for (const { key } of await objects.list('checkpoints/')) {
      if (!needed.some((start) => key.startsWith(start))) violated(`${key} is left, and nothing needs it`);
    }
  }
}

/** Returns what went wrong, if anything did, and the trace. */
export async function simulate(seed) {
  const random = seeded(seed);
  const simulation = new Simulation(random, await randomJob(random));
  await simulation.run();
  return { violation: simulation.violation, trace: simulation.world.trace };
}
