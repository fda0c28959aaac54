import { isUtf8 } from 'node:buffer';
import { readFile, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { LineCounter, parseAllDocuments } from 'yaml';
import { CONFIG_MAP_KEY } from '../api/code.ts';
import { parseStreamJob } from '../api/parse.ts';
import type { StreamJob } from '../api/stream-job.ts';
import { codeOf, ManifestError, messageOf } from '../errors.ts';
import { detectEncoding, transcoder } from '../formats/encoding.ts';
import { planJob } from '../plan/job.ts';
import type { Plan } from '../plan/plan.ts';
import type { ConfigMaps } from './config-maps.ts';

/** The API server takes no larger object. */
const LARGEST_BYTES = 1.5 * 2 ** 20;

interface Document {
  kind?: unknown;
  metadata?: { name?: unknown };
  data?: Record<string, string>;
}

export interface LocalJob {
  job: StreamJob;
  plan: Plan;
  /** Where its relative paths start. */
  directory: string;
  /** Those in the same file. */
  configMaps: ConfigMaps;
}

export async function readJob(path: string): Promise<Omit<LocalJob, 'plan'>> {
  const objects = await readObjects(path);
  return { job: jobAmong(objects, path), directory: dirname(resolve(path)), configMaps: configMapsAmong(objects) };
}

export async function loadJob(path: string): Promise<LocalJob> {
  const read = await readJob(path);
  return { ...read, plan: await planJob(read.job) };
}

export async function readManifest(path: string): Promise<StreamJob> {
  return jobAmong(await readObjects(path), path);
}

function jobAmong(objects: Document[], path: string): StreamJob {
  const jobs = objects.length === 1 ? objects : objects.filter((object) => object.kind === 'StreamJob');
  if (jobs.length !== 1) throw new ManifestError(path, `holds ${jobs.length} StreamJobs; it must hold exactly one`);
  return parseStreamJob(jobs[0]);
}

function configMapsAmong(objects: Document[]): ConfigMaps {
  const configMaps: ConfigMaps = new Map();
  for (const { metadata, data = {} } of objects.filter(({ kind }) => kind === 'ConfigMap')) {
    for (const [key, value] of Object.entries(data)) {
      const place = `the ConfigMap ${metadata?.name}, key ${JSON.stringify(key)}`;
      if (!CONFIG_MAP_KEY.test(key)) throw new ManifestError(place, 'may hold only letters, digits, "-", "_" and "."');
      if (typeof value !== 'string') throw new ManifestError(place, 'must be text (put it in quotes)');
    }
    configMaps.set(String(metadata?.name), data);
  }
  return configMaps;
}

/** The file may hold other objects too, as one written for `kubectl apply` often does. */
async function readObjects(path: string): Promise<Document[]> {
  const lineCounter = new LineCounter();
  // The same dialect as kubectl's, in which a date is text.
  const documents = parseAllDocuments(await readText(path), {
    version: '1.1',
    customTags: (tags) =>
      tags.filter(
        (tag) =>
          typeof tag === 'string' || !(tag.tag.endsWith('timestamp') || ('format' in tag && tag.format === 'TIME')),
      ),
    lineCounter,
    prettyErrors: false,
  });
  const objects = documents.map((document) => {
    const [error] = document.errors;
    if (error)
      throw new ManifestError(
        `${path} line ${lineCounter.linePos(error.pos[0]).line}`,
        `not valid YAML: ${error.message}`,
      );
    try {
      return withoutNulls(document.toJS()) as Document | null;
    } catch (cause) {
      throw new ManifestError(path, `not valid YAML: ${messageOf(cause)}`);
    }
  });
  return objects.filter((object) => object !== null);
}

async function readText(path: string): Promise<string> {
  let bytes: Buffer;
  try {
    if ((await stat(path)).size > LARGEST_BYTES) throw new Error('it is larger than 1.5 MiB');
    bytes = await readFile(path);
  } catch (error) {
    throw new ManifestError(
      path,
      `cannot be read: ${codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error)}`,
    );
  }
  const { encoding, markBytes } = detectEncoding(bytes, undefined);
  const body = bytes.subarray(markBytes);
  const utf8 = encoding === 'utf-8' ? body : transcoder(encoding)(body);
  // YAML ends a line at a lone CR too, which the parser does not.
  const text = utf8.toString().replace(/\r(?!\n)/g, '\n');
  if (isUtf8(utf8)) return text;
  const line = text.slice(0, text.indexOf('\ufffd')).split('\n').length;
  throw new ManifestError(`${path} line ${line}`, 'is not valid UTF-8; save the file as UTF-8');
}

/** The API server drops a field that has no value. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, item]) => (item === null ? [] : [[key, withoutNulls(item)]])),
  );
}
