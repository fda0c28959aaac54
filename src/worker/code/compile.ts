// Turns the user's TypeScript into scripts for the engine thread. Nothing here runs it.
import { stat } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { extname, resolve } from 'node:path';
import type { BuildFailure, BuildOptions, Loader, Plugin } from 'esbuild';
import { ManifestError } from '../../errors.ts';
import { modulesOf } from '../../plan/needs.ts';
import type { CodeModule, Plan } from '../../plan/plan.ts';
import { suggest } from '../../suggest.ts';

const LARGEST_SCRIPT_BYTES = 16 << 20;
const MOST_ERRORS = 5;
const TEXTS = 'texts';
const LOADERS: Record<string, Loader> = { '.js': 'js', '.mjs': 'js', '.cjs': 'js', '.json': 'json', '.txt': 'text' };

export interface CompiledModule {
  /** The `path` of each module that it stands for. */
  paths: string[];
  /** CommonJS. */
  script: string;
  sourceMap: { sources: string[]; mappings: string };
}

export interface CodePlace {
  /** Where relative paths start. */
  baseDirectory: string;
  /** The keys and values of a ConfigMap, or undefined if there is none of that name. */
  configMap(name: string): Promise<Record<string, string> | undefined>;
}

export async function compileCode(plan: Plan, place: CodePlace): Promise<CompiledModule[]> {
  const byOrigin = new Map<string, CompiledModule>();
  for (const module of modulesOf(plan)) {
    const origin = JSON.stringify(module.origin);
    const compiled = byOrigin.get(origin) ?? (await compile(module, place));
    compiled.paths.push(module.path);
    byOrigin.set(origin, compiled);
  }
  return [...byOrigin.values()];
}

async function compile(module: CodeModule, place: CodePlace): Promise<CompiledModule> {
  const { build } = await import('esbuild');
  const { outputFiles } = await build({
    ...(await entryOf(module, place)),
    absWorkingDir: resolve(place.baseDirectory),
    outfile: 'code.js',
    write: false,
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20.19',
    sourcemap: 'external',
    sourcesContent: false,
    // A tsconfig.json that happens to lie above the file would make the job depend on where it runs.
    tsconfigRaw: { compilerOptions: { alwaysStrict: true } },
    logLevel: 'silent',
  }).catch((error: BuildFailure) => {
    if (!error.errors) throw error;
    const problems = error.errors.map(
      ({ location, text }) => `${location ? `${shownName(location.file)} line ${location.line}: ` : ''}${text}`,
    );
    throw new ManifestError(module.path, problems.slice(0, MOST_ERRORS).join('\n'));
  });
  const [map, script] = ['.map', '.js'].map((ending) => outputFiles.find(({ path }) => path.endsWith(ending))?.text);
  if ((script as string).length > LARGEST_SCRIPT_BYTES)
    throw new ManifestError(module.path, 'is larger than 16 MiB, with all that it imports');
  const { sources, mappings } = JSON.parse(map as string);
  return { paths: [], script: script as string, sourceMap: { sources: sources.map(shownName), mappings } };
}

const shownName = (source: string): string => source.replace(`${TEXTS}:`, '');

async function entryOf({ origin, path }: CodeModule, place: CodePlace): Promise<BuildOptions> {
  if ('inline' in origin) return { entryPoints: ['inline'], plugins: [texts({ inline: origin.inline })] };
  if ('file' in origin) {
    const file = resolve(place.baseDirectory, origin.file);
    if (!(await stat(file).catch(() => undefined))?.isFile()) throw new ManifestError(path, `there is no file ${file}`);
    return { entryPoints: [file] };
  }
  const { name, key } = origin.configMap;
  const data = await place.configMap(name);
  if (!data)
    throw new ManifestError(path, `there is no ConfigMap "${name}"; for weir run, add it to the manifest's file`);
  if (!Object.hasOwn(data, key))
    throw new ManifestError(path, `the ConfigMap ${name} has no key "${key}"; ${suggest(key, Object.keys(data))}`);
  return { entryPoints: [key], plugins: [texts(data)] };
}

/** Code that is in no file can import only its sibling texts and Node's modules, and so is the same everywhere. */
function texts(byName: Record<string, string>): Plugin {
  return {
    name: TEXTS,
    setup(build) {
      build.onResolve({ filter: /.*/ }, ({ path, kind }) => {
        if (kind !== 'entry-point' && isBuiltin(path)) return { external: true };
        const bare = path.replace(/^\.\//, '');
        const spellings = [bare, `${bare}.ts`, `${bare}.js`, bare.replace(/\.js$/, '.ts')];
        const name = spellings.find((spelling) => Object.hasOwn(byName, spelling));
        if (name !== undefined) return { path: name, namespace: TEXTS };
        const text = `cannot import "${path}": only code in a file can import packages and other files`;
        return { errors: [{ text }] };
      });
      build.onLoad({ filter: /.*/, namespace: TEXTS }, ({ path }) => ({
        contents: byName[path],
        loader: LOADERS[extname(path)] ?? 'ts',
      }));
    },
  };
}
