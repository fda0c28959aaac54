import { existsSync, mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../src/clock.ts';
import { RemoteStore, serveStore } from '../../src/protocol/remote-store.ts';
import { tlsNetwork } from '../../src/protocol/tls-network.ts';
import { DirectoryStore } from '../../src/storage/directory-store.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';
import { openStore } from '../../src/storage/open-store.ts';
import { storeUnder } from '../../src/storage/prefixed-store.ts';
import { testStoreContract } from '../support/store-contract.ts';

function newPath() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-store-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'not/made/yet');
}

describe('memory', () => testStoreContract(() => new MemoryStore()));

describe('a folder of another store', () =>
  testStoreContract(async () => {
    const store = new MemoryStore();
    await store.put('jobs/a2/neighbour', new Uint8Array(1));
    return storeUnder(store, 'jobs/a');
  }));

describe('served', () =>
  testStoreContract(async () => {
    const store = new MemoryStore();
    const network = tlsNetwork({ identity: 'job', token: 'token' }, '127.0.0.1');
    const listener = await network.listen((connection) => serveStore(connection, store));
    const remote = new RemoteStore(() => network.connect(listener.address), systemClock);
    onTestFinished(() => {
      remote.close();
      listener.close();
    });
    return remote;
  }));

describe('directory', () => {
  testStoreContract(() => new DirectoryStore(newPath()));

  test('creates nothing until the first write, and leaves no empty folder', async () => {
    const path = newPath();
    const store = new DirectoryStore(path);
    await Promise.all([store.list(''), store.get('a'), store.delete('a/b')]);
    expect(existsSync(path)).toBe(false);
    await store.put('a/b/c', new Uint8Array(1));
    await store.delete('a/b/c');
    expect(readdirSync(path)).toEqual([]);
  });

  test('writes go on while deletes remove their folders', async () => {
    const store = new DirectoryStore(newPath());
    const churn = async (key) => {
      for (let round = 0; round < 30; round++) {
        expect(await store.create(key, new Uint8Array(1))).toBe(true);
        await store.delete(key);
      }
    };
    await Promise.all(['a/b/1', 'a/b/2', 'a/c/3'].map(churn));
  });

  test('hides what a crash left half written, and removes it once it is old', async () => {
    const path = newPath();
    const store = new DirectoryStore(path);
    await store.put('a', new Uint8Array(1));
    for (const name of ['.weir-tmp-old', '.weir-tmp-new']) writeFileSync(join(path, name), 'half');
    utimesSync(join(path, '.weir-tmp-old'), 0, 0);
    expect(await store.list('')).toEqual([{ key: 'a', size: 1 }]);
    expect(readdirSync(path).sort()).toEqual(['.weir-tmp-new', 'a']);
  });
});

test.each(['http://host/a', 's3://', 's3://bucket/../a', 's3://bucket//a', 's3://key:hunter2@bucket/a'])(
  '%s is not a store',
  async (url) => {
    const error = await openStore(url, { secret: {} }).catch((error) => error);
    expect(error.message).toMatch(/is not a store; write s3:/);
    expect(error.message).not.toContain('hunter2');
  },
);

test.each([
  ['s3://b', { AWS_ACCESS_KEY_ID: 'hunter2' }, /both AWS_ACCESS_KEY_ID and/],
  ['gs://b', { GOOGLE_CREDENTIALS: 'hunter2' }, /JSON key of a service account/],
  ['az://b', { AZURE_STORAGE_CONNECTION_STRING: 'hunter2' }, /valid AZURE_STORAGE_CONNECTION_STRING/],
])('wrong settings for %s are named but not shown', async (url, secret, message) => {
  const error = await openStore(url, { secret }).catch((error) => error);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain('hunter2');
});
