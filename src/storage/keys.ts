import type { ObjectInfo } from './object-store.ts';

/** Refuses a key that could leave its store's folder or prefix. */
export function checkKey(key: string): void {
  const isUnsafe = (part: string): boolean => part === '' || part === '.' || part === '..' || part.includes('\0');
  if (key.split('/').some(isUnsafe)) throw new Error(`${JSON.stringify(key)} is not a valid object key`);
}

/** A prefix is whole parts of a key, then the start of one more. */
export function checkPrefix(prefix: string): void {
  checkKey(`${prefix}_`);
}

export function sortByKey(objects: ObjectInfo[]): ObjectInfo[] {
  return objects.sort((a, b) => (a.key < b.key ? -1 : a.key > b.key ? 1 : 0));
}
