import { Coordinator } from '../../src/coordinator/coordinator.ts';
import { Worker } from '../../src/worker/worker.ts';
import { simulatedLink } from './engine-link.ts';
import { Process } from './world.ts';

const RECONCILE_MS = 200;
const RIVAL_MS = 3000;

/** A coordinator and its workers, kept running as the operator or someone at a terminal would. */
export class Installation {
  replicas = 1;
  /** Set once another has taken over: nothing is restarted any more. */
  abandoned = false;
  completed = false;
  workers = new Map();
  coordinator = undefined;
  /** All its coordinators, of which the earlier may not know yet that they have been replaced. */
  coordinators = [];
  private started = 0;

  constructor(name, setup) {
    Object.assign(this, { name }, setup);
  }

  get processes() {
    return [...this.coordinators, ...this.workers.values()].map(({ process }) => process).filter(({ dead }) => !dead);
  }

  start() {
    const tick = () => {
      this.reconcile();
      this.world.after(RECONCILE_MS, tick);
    };
    this.world.after(0, tick);
    return this;
  }

  private reconcile() {
    // One that has been replaced and has no workers would wait for ever. In time it sees that it has lost its lease.
    for (const each of this.coordinators) {
      if (each.process.frozen || (each === this.coordinator && !this.abandoned)) each.awakeSince = this.world.now;
      else if (this.world.now > each.awakeSince + RIVAL_MS) each.control.abort();
    }
    if (this.abandoned) {
      if (this.coordinators.every(({ process }) => process.dead)) for (const process of this.processes) process.kill();
      return;
    }
    if (this.coordinator?.process.dead !== false) this.startCoordinator();
    const { control, process } = this.coordinator;
    if (process.frozen) return;
    control.setReplicas(this.replicas);
    const inUse = control.status().workers.flatMap((worker) => (worker.inUse ? [worker.ordinal] : []));
    for (const [ordinal, { process, worker }] of this.workers) {
      if (process.dead) this.workers.delete(ordinal);
      else if (ordinal >= this.replicas && !inUse.includes(ordinal)) process.run(() => worker.leave());
    }
    for (let ordinal = 0; ordinal < this.replicas; ordinal++) {
      if (!this.workers.has(ordinal) && !this.world.strikes(0.4)) this.startWorker(ordinal);
    }
  }

  startCoordinator() {
    const { world, services, plan, storageKind } = this;
    const process = new Process(world, `${this.name}-coordinator#${++this.started}`);
    let uids = 0;
    const control = new Coordinator({
      name: 'simulated',
      newUid: () => `${process.name}-${uids++}`,
      plan,
      replicas: this.replicas,
      storage:
        storageKind === 'own'
          ? { kind: 'own', prefix: '' }
          : { kind: storageKind, store: services.storeFor(process), path: '' },
      keys: () => services.keysFor(process),
      clock: process.clock,
      log: process.log,
      ...this.coordinatorOptions,
    });
    this.coordinator = { process, control, awakeSince: world.now };
    this.coordinators.push(this.coordinator);
    this.network.bind(this.name, process, (connection) => control.accept(connection));
    control.run().then((outcome) => {
      if (process.dead) return;
      world.log(`${process.name}: ${JSON.stringify(outcome)}`);
      this.completed ||= outcome.kind === 'completed';
      this.onEnd(outcome, control.status(), this);
      process.kill();
    });
  }

  private startWorker(ordinal) {
    const { services } = this;
    const process = new Process(this.world, `${this.name}-worker${ordinal}#${++this.started}`);
    const worker = new Worker({
      ordinal,
      coordinator: this.name,
      network: this.network.of(process),
      link: simulatedLink(process),
      connectors: services.connectorsFor(process),
      openStore: async () => services.storeFor(process),
      baseDirectory: '',
      dataDirectory: '',
      secret: async () => ({}),
      clock: process.clock,
      log: process.log,
    });
    this.workers.set(ordinal, { process, worker });
    worker.run().then(() => process.kill());
  }
}
