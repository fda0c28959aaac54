// Runs compiled code on the engine thread.
import { createRequire, SourceMap, type SourceMapPayload } from 'node:module';
import { inspect } from 'node:util';
import { compileFunction } from 'node:vm';
import type { UserCode } from '../../engine/code/user-code.ts';
import { ManifestError, ValueError } from '../../errors.ts';
import { modulesOf } from '../../plan/needs.ts';
import type { CodeModule, Plan } from '../../plan/plan.ts';
import type { CompiledModule } from './compile.ts';
import { CallMarker, LOADING } from './watchdog.ts';

const SCRIPT_NAME = 'weir-user-code';
const FRAME = new RegExp(`${SCRIPT_NAME}:(\\d+):(\\d+)`, 'g');
const LONGEST_MESSAGE = 1000;

/** Evaluates each module once. */
export function loadCode(plan: Plan, compiled: CompiledModule[], marker = new CallMarker()): UserCode {
  const paths = modulesOf(plan).map(({ path }) => path);
  const loaded = new Map<string, { exports: Record<string, unknown>; sourceMap: SourceMap }>();
  const runner =
    (module: number, step: number, sourceMap: SourceMap) =>
    <T>(action: () => T): T => {
      marker.enter(module, step);
      try {
        return action();
      } catch (error) {
        throw error instanceof ValueError ? error : new ValueError(describe(error, sourceMap));
      } finally {
        marker.leave();
      }
    };
  for (const { paths: own, script, sourceMap: payload } of compiled) {
    const sourceMap = new SourceMap({ ...payload, names: [] } as unknown as SourceMapPayload);
    const module = { exports: {} };
    const evaluate = (): void => {
      const body = compileFunction(script, ['module', 'exports', 'require'], { filename: SCRIPT_NAME });
      body(module, module.exports, createRequire(import.meta.url));
    };
    try {
      runner(paths.indexOf(own[0]), LOADING, sourceMap)(evaluate);
    } catch (error) {
      throw new ManifestError(own[0], `failed as it was loaded: ${(error as ValueError).message}`);
    }
    const exports = typeof module.exports === 'function' ? { default: module.exports } : { ...module.exports };
    for (const path of own) loaded.set(path, { exports, sourceMap });
  }
  return ({ path }: CodeModule, step: string) => {
    const found = loaded.get(path);
    if (!found) throw new Error(`${path} has not been compiled`);
    const position = plan.steps.findIndex(({ name }) => name === step);
    return { exports: found.exports, run: runner(paths.indexOf(path), position, found.sourceMap) };
  };
}

/** Names the innermost line that is the user's own, and not a library's. */
function describe(thrown: unknown, sourceMap: SourceMap): string {
  if (!(thrown instanceof Error))
    return `the code threw ${inspect(thrown, { breakLength: Number.POSITIVE_INFINITY }).slice(0, LONGEST_MESSAGE)}`;
  const places = [...String(thrown.stack).matchAll(FRAME)]
    .map(([, line, column]) => sourceMap.findEntry(Number(line) - 1, Number(column) - 1))
    .filter((entry) => 'originalSource' in entry);
  const place = places.find(({ originalSource }) => !originalSource.includes('node_modules/')) ?? places[0];
  const message = `${thrown.name}: ${thrown.message}`.slice(0, LONGEST_MESSAGE);
  return place ? `${place.originalSource} line ${place.originalLine + 1}: ${message}` : message;
}
