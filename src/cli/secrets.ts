import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, WeirError } from '../errors.ts';

/** A folder with a file for each key, as Kubernetes mounts a Secret or a ConfigMap. Undefined if it is not there. */
export async function readMounted(root: string | undefined, name: string): Promise<Record<string, string> | undefined> {
  if (!root) return undefined;
  try {
    const keys = (await readdir(join(root, name))).filter((key) => !key.startsWith('..'));
    return Object.fromEntries(
      await Promise.all(keys.map(async (key) => [key, await readFile(join(root, name, key), 'utf8')])),
    );
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export async function readSecret(root: string | undefined, name: string): Promise<Record<string, string>> {
  const values = await readMounted(root, name);
  if (values) return values;
  throw new WeirError(
    'fix-manifest',
    `the Secret "${name}" is not there; give weir run --secrets DIR, with a file for each key in DIR/${name}`,
  );
}
