import { isUtf8 } from 'node:buffer';
import { readFile, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { LineCounter, parseAllDocuments } from 'yaml';
import { parseStreamJob } from '../api/parse.ts';
import type { StreamJob } from '../api/stream-job.ts';
import { codeOf, ManifestError, messageOf } from '../errors.ts';
import { detectEncoding, transcoder } from '../formats/encoding.ts';
import { planJob } from '../plan/job.ts';
import type { Plan } from '../plan/plan.ts';

/** The API server takes no larger object. */
const LARGEST_BYTES = 1.5 * 2 ** 20;

export interface LocalJob {
  job: StreamJob;
  plan: Plan;
  /** Where its relative paths start. */
  directory: string;
}

export async function loadJob(path: string): Promise<LocalJob> {
  const job = await readManifest(path);
  return { job, plan: await planJob(job), directory: dirname(resolve(path)) };
}

/** The file may hold other objects too, as one written for `kubectl apply` often does. */
export async function readManifest(path: string): Promise<StreamJob> {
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
      return withoutNulls(document.toJS()) as { kind?: unknown } | null;
    } catch (cause) {
      throw new ManifestError(path, `not valid YAML: ${messageOf(cause)}`);
    }
  });
  const present = objects.filter((object) => object !== null);
  const jobs = present.length === 1 ? present : present.filter((object) => object.kind === 'StreamJob');
  if (jobs.length !== 1) throw new ManifestError(path, `holds ${jobs.length} StreamJobs; it must hold exactly one`);
  return parseStreamJob(jobs[0]);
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
  const text = utf8.toString();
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
