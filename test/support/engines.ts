// Runs a plan on several real engines in one thread. A seed decides how input is cut, which message arrives next, and
// when there is a checkpoint, a crash or a rescale. Output counts only once a checkpoint has committed it.
import { Layout } from '../../src/coordinator/layout.ts';
import { splitByNode } from '../../src/engine/state/record-format.ts';
import { filterRanges, rangesWhere } from '../../src/storage/checkpoints/node-ranges.ts';
import { encodeSegment, readSegment } from '../../src/storage/checkpoints/segment.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';
import { compileCode } from '../../src/worker/code/compile.ts';
import { EngineHost, IDLE_FLUSH_MS } from '../../src/worker/engine-host.ts';
import { ndjson, parseLines } from './jobs.ts';
import { seeded } from './random.ts';

const NO_BYTES = new Uint8Array(0);

/** For `openBudget`: so little memory that pages go in and out all the time. */
export const tinyBudget = (memoryBytes) => () => {
  const spilled = new Map();
  const take = (name) => [spilled.get(name), spilled.delete(name)][0];
  const store = {
    write: (name, bytes) => spilled.set(name, new Uint8Array(bytes)),
    read: (name) => spilled.get(name),
    take,
  };
  return { memoryBytes, largestPageBytes: Infinity, openSpill: () => store, close() {} };
};

export class Engines {
  now = 1_700_000_000_000;
  manifest = undefined;
  /** By sink name. */
  committed = {};
  warnings = [];
  private hosts = new Map();
  private attempt = 0;
  store = new MemoryStore();
  private objects = 0;

  /** `inputs` has the rows of each partition of each source, and may grow. */
  constructor(plan, inputs, seed = 1, hostOptions = {}) {
    Object.assign(this, { plan, inputs, random: seeded(seed), hostOptions });
    for (const sink of plan.sinks) this.committed[sink.name] = '';
  }

  rows(sink) {
    return parseLines(this.committed[sink]);
  }

  /** From the last checkpoint. With `keepState`, that must have been a pausing one. */
  async start(replicas, keepState = false) {
    const { manifest, plan, random } = this;
    const workers = Array.from({ length: replicas }, (_, ordinal) => ordinal);
    const heldOwners = keepState ? this.layout.owners : [];
    this.code ??= await compileCode(plan, { baseDirectory: '.' });
    const attempt = ++this.attempt;
    this.layout = new Layout(plan, workers, { manifest, dropped: [] });
    this.discover();
    this.layout.balancePartitions();
    this.positions = new Map(
      this.layout.partitions.map(({ id, cursor }) => [id, cursor.finished ? -1 : (cursor.position ?? 0)]),
    );
    this.channels = new Map();
    this.pending = workers.map(() => ({ segments: [], output: [], sealed: undefined }));
    this.ended = new Set();
    for (const ordinal of this.hosts.keys()) if (!keepState || ordinal >= replicas) this.hosts.delete(ordinal);
    for (const self of workers) {
      const kept = this.hosts.has(self);
      const limits = {
        changelogBytes: 256 << random.below(6),
        changedEntries: 1 + random.below(40),
        compactionStep: 1 + random.below(3),
        spareBlocks: 4,
      };
      const emit = (event, payload) => this.take(self, event, Buffer.from(payload ?? NO_BYTES));
      const takeWaits = () => ({ idleMs: 0, blockedMs: 0 });
      if (!kept)
        this.hosts.set(self, new EngineHost({ now: () => this.now, emit, takeWaits, limits, ...this.hostOptions }));
      const { owners, partitions, restoredWatermarks: watermarks } = this.layout;
      const segments = this.layout.segmentsFor(self);
      const share = { self, workers, owners, partitions, watermarks };
      await this.hosts
        .get(self)
        .handle(
          { type: 'begin', attempt, plan, code: this.code, share, keepState: kept, inheritedBlocks: segments.length },
          NO_BYTES,
        );
      for (const segment of segments) {
        const nodes = filterRanges(segment.nodes, (node) => !kept || heldOwners[node] !== self);
        const { tables, runs } = await readSegment(this.store, { ...segment, nodes });
        for (const run of runs) this.send(self, { type: 'restore', tables }, run);
      }
      this.send(self, { type: 'run', rewrite: false });
    }
    return this;
  }

  discover() {
    return Object.entries(this.inputs).flatMap(([source, partitions]) =>
      this.layout.discover(
        source,
        Object.keys(partitions).map((name) => ({ name })),
      ),
    );
  }

  /** Tells the running engines of partitions that were added to `inputs`. */
  addPartitions() {
    for (const partition of this.discover()) {
      this.positions.set(partition.id, 0);
      this.send(partition.worker, { type: 'partitions', partitions: [partition] });
    }
  }

  /** Reads up to `count` rows of a partition, and returns false if there were none. */
  read(name, count = Infinity) {
    const { id, source, worker } = this.partition(name);
    const from = this.positions.get(id);
    const rows = this.inputs[source][name].slice(from, from + count);
    if (rows.length === 0) return false;
    this.positions.set(id, from + rows.length);
    this.send(worker, { type: 'chunk', partition: id, position: from + rows.length }, Buffer.from(ndjson(rows)));
    return true;
  }

  mark(name, state) {
    const { id, worker } = this.partition(name);
    if (state === 'finished') this.positions.set(id, -1);
    this.send(worker, { type: 'mark', partition: id, state });
  }

  /** Lets time pass, and every message arrive. */
  settle(elapsedMs = 50) {
    this.now += elapsedMs;
    do {
      while (this.deliverOne());
      this.now += IDLE_FLUSH_MS;
      for (const host of this.hosts.values()) host.idle();
    } while (this.deliverOne());
  }

  /** Lets every message arrive and every worker fall idle, while the clock stands still. */
  settleAtOnce() {
    do for (const host of this.hosts.values()) host.idle();
    while (this.deliverOne());
  }

  /** The rows that were emitted since the last checkpoint. */
  uncommitted() {
    return parseLines(this.pending.flatMap(({ output }) => output.map(([, bytes]) => bytes)).join(''));
  }

  /** Workers get the barrier at different moments, and input goes on meanwhile if `busy`. */
  async checkpoint({ pause = false, busy = false } = {}) {
    const untold = this.random.shuffled(this.layout.workers);
    while (!this.pending.every((worker) => worker.sealed)) {
      if (untold.length > 0 && this.random.chance(0.4)) this.send(untold.pop(), { type: 'barrier', pause });
      else if (busy) this.step();
      else this.deliverOne();
    }
    const results = this.pending.map((worker) => worker.sealed);
    for (const worker of this.pending) worker.sealed = undefined;
    for (const { segments, output } of results) {
      for (const { ref, data } of segments) await this.store.put(ref.key, data);
      for (const [sink, bytes] of output) this.committed[this.plan.sinks[sink].name] += bytes;
    }
    this.manifest = JSON.parse(JSON.stringify(this.layout.advance(results)));
  }

  /** Everything up to now, committed. */
  async commit(elapsedMs = 50) {
    this.settle(elapsedMs);
    await this.checkpoint();
    return this;
  }

  /** To the end of the input. `disruptions` bounds the crashes and rescales. */
  async finish(disruptions = 0) {
    const { random } = this;
    while (!this.manifest?.completed) {
      if (this.ended.size === this.layout.workers.length) await this.checkpoint();
      else if (random.chance(0.06)) await this.checkpoint({ busy: true });
      else if (random.chance(0.03) && disruptions-- > 0) {
        const live = random.chance(0.5);
        if (live) await this.checkpoint({ pause: true, busy: true });
        if (!this.manifest?.completed) await this.start(1 + random.below(4), live);
      } else this.step();
    }
    return this;
  }

  private step() {
    const { random } = this;
    const open = this.layout.partitions.filter(({ id }) => this.positions.get(id) >= 0);
    if (random.chance(0.3) && open.length > 0) {
      const { name } = random.pick(open);
      if (!this.read(name, 1 + random.below(random.pick([1, 4, 30])))) this.mark(name, 'finished');
    } else if (random.chance(0.4) || !this.deliverOne()) {
      this.now += random.below(40);
      this.hosts.get(random.pick(this.layout.workers)).idle();
    }
  }

  private partition(name) {
    return this.layout.partitions.find((partition) => partition.name === name);
  }

  private deliverOne() {
    const busy = [...this.channels.values()].filter((channel) => channel.length > 0);
    if (busy.length === 0) return false;
    const { from, event, payload } = this.random.pick(busy).shift();
    this.send(event.worker, { type: 'peer', worker: from, message: event.message }, payload);
    return true;
  }

  private send(worker, command, payload = NO_BYTES) {
    this.hosts.get(worker).handle({ ...command, attempt: this.attempt }, payload);
  }

  private take(self, event, payload) {
    const pending = this.pending[self];
    if (event.type === 'failed') throw new Error(event.fault.message);
    if (event.type === 'warning') this.warnings.push(event.message);
    if (event.type === 'report' && event.report.ended) this.ended.add(self);
    if (event.type === 'output') pending.output.push([event.sink, payload]);
    if (event.type === 'snapshot') {
      pending.sealed = {
        snapshot: event.snapshot,
        segments: pending.segments.splice(0),
        output: pending.output.splice(0),
        units: [],
      };
    }
    if (event.type === 'peer') {
      const name = `${self}>${event.worker}`;
      if (!this.channels.has(name)) this.channels.set(name, []);
      this.channels.get(name).push({ from: self, event: JSON.parse(JSON.stringify(event)), payload });
    }
    if (event.type === 'block') {
      const { owners } = this.layout;
      const { data, headBytes, checksum } = encodeSegment(event.tables, splitByNode(payload));
      const nodes = rangesWhere(owners.length, (node) => owners[node] === self);
      pending.segments.push({
        sequence: event.sequence,
        data,
        ref: { key: `state-${this.objects++}`, size: data.length, headBytes, checksum, nodes },
      });
    }
  }
}
