// What outlives the processes: the object store, the keys, the input, and the system that the sinks write to.
import { MemoryStore } from '../../src/storage/memory-store.ts';
import { ndjson, parseLines, sorted } from '../support/jobs.ts';

const service = (faultRate) => ({ faultRate, downUntil: 0, inFlight: 0 });

export class Services {
  objects = new MemoryStore();
  keyring = undefined;
  /** Sources do not end while this says no. */
  mayFinish = () => true;
  private markers = new Set();
  private lastCheckpoint = new Map();

  /** `input` has each partition's rows with the time at which they arrive, and `expected` each sink's rows. */
  constructor(world, input, expected, violated) {
    const faultRate = world.random.pick([0, 0.005, 0.03]);
    Object.assign(this, { world, input, violated });
    [this.store, this.keys, this.sinks] = [service(faultRate), service(faultRate), service(faultRate)];
    this.missing = Object.fromEntries(Object.entries(expected).map(([sink, rows]) => [sink, sorted(rows)]));
    this.stagesInStore = world.random.chance(0.5);
  }

  storeFor(process) {
    const method = (name) => [
      name,
      (key, argument) => process.request(`${name} ${key}`, this.store, () => this.objects[name](key, argument)),
    ];
    return Object.fromEntries(['put', 'create', 'get', 'head', 'delete', 'list'].map(method));
  }

  keysFor(process) {
    const write = (text, version) => {
      if (version !== this.keyring?.version) return false;
      this.keyring = { text, version: String(Number(version ?? 0) + 1) };
      return true;
    };
    return {
      description: 'the keys',
      read: () => process.request('read keys', this.keys, () => this.keyring),
      write: (text, version) => process.request('write keys', this.keys, () => write(text, version)),
    };
  }

  connectorsFor(process) {
    return {
      openSource: async () => ({
        list: async () => Object.keys(this.input).map((name) => ({ name })),
        open: (name, position) => this.reader(process, this.input[name], position ?? 0),
        close: async () => {},
      }),
      openSink: async ({ name }, { store }) => this.sink(process, name, store),
    };
  }

  private reader(process, rows, start) {
    const { world } = this;
    let position = start;
    const read = ({ maxRows }) => {
      if (position === rows.length && this.mayFinish()) return { kind: 'finished' };
      const taken = rows
        .slice(position, position + Math.min(maxRows, 1 + world.random.below(8)))
        .filter(({ at }) => at <= world.now);
      if (taken.length === 0) return { kind: 'pending' };
      position += taken.length;
      return {
        kind: 'rows',
        chunk: { bytes: Buffer.from(ndjson(taken.map(({ row }) => row))) },
        position,
        rows: taken.length,
      };
    };
    return {
      read: (limits) =>
        new Promise((resolve) => process.clock.after(world.random.below(5), () => resolve(read(limits)))),
      close: async () => {},
    };
  }

  /** Like Kafka's: a unit and its marker appear in one transaction. It trusts whoever asks it to publish. */
  private sink(process, name, store) {
    const keyOf = (id) => `${id.stagingPrefix}rows`;
    const begin = (id) => {
      let text = '';
      return {
        async write(bytes) {
          text += Buffer.from(bytes).toString();
        },
        stage: async () => (this.stagesInStore ? store.put(keyOf(id), Buffer.from(text)).then(() => ({})) : { text }),
        abort: async () => {},
      };
    };
    const publish = async (units) => {
      for (const { id, staged } of units) {
        if (await process.request('read marker', this.sinks, () => this.markers.has(id.stagingPrefix))) continue;
        const text = staged.text ?? (await store.get(keyOf(id)));
        if (text === undefined) throw new Error(`${keyOf(id)} is gone`);
        await process.request('publish unit', this.sinks, () => this.append(name, id, Buffer.from(text).toString()));
      }
    };
    return { begin, publish, close: async () => {} };
  }

  private append(sink, id, text) {
    if (this.markers.has(id.stagingPrefix)) return;
    this.markers.add(id.stagingPrefix);
    this.world.log(`${id.stagingPrefix} is visible`);
    for (const row of sorted(parseLines(text))) {
      const index = this.missing[sink].indexOf(row);
      if (index < 0) this.violated(`${sink} got ${row}, which is repeated or not in the model`);
      else this.missing[sink].splice(index, 1);
    }
    if (id.checkpoint < this.lastCheckpoint.get(sink)) this.violated(`${id.stagingPrefix} was published out of order`);
    this.lastCheckpoint.set(sink, id.checkpoint);
  }
}
