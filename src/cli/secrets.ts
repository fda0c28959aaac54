import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, WeirError } from '../errors.ts';

/** A folder with a file for each key, as Kubernetes mounts a Secret. */
export async function readSecret(root: string | undefined, name: string): Promise<Record<string, string>> {
  const missing = `the Secret "${name}" is not there; give weir run --secrets DIR, with a file for each key in DIR/${name}`;
  if (!root) throw new WeirError('fix-manifest', missing);
  try {
    const keys = (await readdir(join(root, name))).filter((key) => !key.startsWith('..'));
    return Object.fromEntries(
      await Promise.all(keys.map(async (key) => [key, await readFile(join(root, name, key), 'utf8')])),
    );
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? new WeirError('fix-manifest', missing) : error;
  }
}
