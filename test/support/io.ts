// Runs formats and connectors without a worker.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { sink } from '../../src/api/sink.ts';
import { source } from '../../src/api/source.ts';
import { systemClock } from '../../src/clock.ts';
import { FileExtent } from '../../src/connectors/files/file-extent.ts';
import { openSink, openSource } from '../../src/connectors/index.ts';
import { makeBatch } from '../../src/engine/batch.ts';
import { Column } from '../../src/engine/column.ts';
import { loadDecoder, loadEncoder } from '../../src/formats/index.ts';
import { silentLogger } from '../../src/log.ts';
import { planSink } from '../../src/plan/sink.ts';
import { planSource } from '../../src/plan/source.ts';
import { parseType } from '../../src/plan/types.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';

export const NO_LIMITS = { maxBytes: 256 * 1024, maxRows: Infinity };

/** A folder with the given files, which is removed after the test. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'weir-io-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return folder;
}

/** `{a: 'int', b: {type: 'timestamp', format: 'epochMillis'}}` as a manifest's columns. */
export function columnsOf(types) {
  return Object.entries(types).map(([name, type]) => ({ name, ...(typeof type === 'string' ? { type } : type) }));
}

export function sourcePlan(types, spec = {}) {
  const connector = ['generator', 'kafka', 'http'].some((kind) => kind in spec) ? {} : { files: { path: 'input' } };
  const columns = types && columnsOf(types);
  return planSource(source.parse({ name: 'in', ...connector, columns, ...spec }), 'spec.sources[0]');
}

export function sinkPlan(types, spec = { stdout: {} }, updating = undefined) {
  const fields = Object.entries(types).map(([name, type]) => ({ name, type: parseType(type, name) }));
  const input = { name: 'in', fields, window: 'none', fromSource: true, updating };
  return planSink(sink.parse({ name: 'out', ...spec }), input, 'spec.sinks[0]');
}

export function contextIn(folder, overrides = {}) {
  return {
    job: { name: 'job', uid: 'uid-1' },
    worker: 0,
    baseDirectory: folder,
    dataDirectory: join(folder, '.data'),
    store: new MemoryStore(),
    secret: async (name) => overrides.secrets[name],
    clock: systemClock,
    log: silentLogger,
    ...overrides,
  };
}

export function newResult() {
  return { rows: [], offsets: [], changes: [], raws: [], bad: [], consumed: 0, ranges: 0, position: undefined };
}

/** Adds a chunk's rows, as arrays of values, to `result`. */
export function decodeInto(result, decoder, chunk) {
  result.consumed = decoder.decode(chunk, result.consumed, (run) => {
    for (let row = 0; row < run.length; row++) {
      result.rows.push(run.columns.map((column) => column.get(row)));
      result.offsets.push(run.offsets[row]);
      result.raws.push(run.raw(row));
      if (run.changes) result.changes.push(run.changes[row]);
    }
    result.bad.push(...run.bad);
  });
  return result;
}

/** Reads until the reader has no rows at hand, and notes in `result.end` what it said then. */
export async function drain(reader, decoder, result = newResult(), limits = NO_LIMITS) {
  for (;;) {
    const read = await reader.read(limits);
    if (read.kind !== 'rows') return Object.assign(result, { end: read.kind });
    decodeInto(result, decoder, read.chunk);
    result.position = JSON.parse(JSON.stringify(read.position));
  }
}

/** Reads a source's every partition. With `restart`, each chunk is read by a new source, as after a crash. */
export async function readSource(plan, context, { limits = NO_LIMITS, restart = false } = {}) {
  const decoder = await loadDecoder(plan);
  const result = newResult();
  let opened = await openSource(plan, context);
  try {
    for (const { name } of await opened.list()) {
      result.consumed = 0;
      let reader = opened.open(name, undefined, () => {});
      for (let read = await reader.read(limits); read.kind === 'rows'; read = await reader.read(limits)) {
        const extent = read.range && new FileExtent(read.range);
        decodeInto(result, decoder, { ...read.chunk, extent });
        extent?.close();
        if (extent) result.ranges++;
        if (!restart) continue;
        await opened.close();
        opened = await openSource(plan, context);
        reader = opened.open(name, JSON.parse(JSON.stringify(read.position)), () => {});
      }
    }
  } finally {
    await opened.close();
  }
  return { ...result, warnings: decoder.warnings() };
}

export function readFile(contents, types, spec = {}, options = {}) {
  return readSource(sourcePlan(types, spec), contextIn(folderWith({ input: contents })), options);
}

export function batchOf(plan, rows, changes = undefined) {
  const columns = plan.input.fields.map(({ type }, index) =>
    Column.of(
      type,
      rows.map((row) => row[index]),
    ),
  );
  return {
    ...makeBatch(rows.length, columns, new Float64Array(rows.length)),
    changes: changes ? Uint8Array.from(changes) : null,
  };
}

export function unitId(attempt, checkpoint, worker = 0) {
  return { attempt, checkpoint, worker, stagingPrefix: `staged/${attempt}-${checkpoint}-${worker}/` };
}

/** Encodes and stages one unit. */
export async function stageRows(opened, plan, id, rows, changes = undefined) {
  const writer = opened.begin(id);
  await writer.write(new Uint8Array((await loadEncoder(plan)).encode(batchOf(plan, rows, changes))));
  return { id, staged: JSON.parse(JSON.stringify(await writer.stage())) };
}

export async function writeRows(plan, context, rows, changes = undefined) {
  const opened = await openSink(plan, context);
  await opened.publish([await stageRows(opened, plan, unitId(1, 1), rows, changes)], 1);
  await opened.close();
}
