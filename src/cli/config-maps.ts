// ConfigMaps reach a worker as Kubernetes mounts them: a folder for each, with a file for each key.
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { readMounted } from './secrets.ts';

/** The data of each, by name. */
export type ConfigMaps = Map<string, Record<string, string>>;

/** For `weir run`. Makes the folders of the given names hold what the manifest's file has, and writes only if needed. */
export async function mountConfigMaps(root: string, names: string[], configMaps: ConfigMaps): Promise<void> {
  for (const name of names) {
    const data = configMaps.get(name);
    if (isDeepStrictEqual(data, await readMounted(root, name))) continue;
    await rm(join(root, name), { recursive: true, force: true });
    if (!data) continue;
    await mkdir(join(root, name), { recursive: true });
    for (const [key, text] of Object.entries(data)) await writeFile(join(root, name, key), text);
  }
}
