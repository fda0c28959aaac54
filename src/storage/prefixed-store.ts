import { checkKey, checkPrefix } from './keys.ts';
import type { ObjectStore } from './object-store.ts';

/** The objects under a folder of the store, which nothing can leave. The folder has no slash at either end. */
export function storeUnder(store: ObjectStore, folder: string): ObjectStore {
  if (folder === '') return store;
  checkKey(folder);
  const inner = (key: string): string => {
    checkKey(key);
    return `${folder}/${key}`;
  };
  return {
    put: async (key, data) => store.put(inner(key), data),
    create: async (key, data) => store.create(inner(key), data),
    get: async (key, range) => store.get(inner(key), range),
    delete: async (key) => store.delete(inner(key)),
    async head(key) {
      const info = await store.head(inner(key));
      return info && { key, size: info.size };
    },
    async list(prefix) {
      checkPrefix(prefix);
      const objects = await store.list(`${folder}/${prefix}`);
      return objects.map(({ key, size }) => ({ key: key.slice(folder.length + 1), size }));
    },
  };
}
