// The real coordinator, workers and engines under a seeded clock, network and store. `make simulate` runs more seeds.
import { afterEach, expect, test, vi } from 'vitest';
import { Committer } from '../../src/coordinator/committer.ts';
import { CheckpointStore } from '../../src/storage/checkpoints/checkpoint-store.ts';
import { simulate } from './simulate.ts';

const SEEDS = Number(process.env.SEEDS ?? 200);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);
const WRONG_OUTPUT = /repeated or not in the model/;

afterEach(() => vi.restoreAllMocks());

async function firstFailure(firstSeed, seeds, kind = /./) {
  for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
    const { violation, trace } = await simulate(seed).catch((error) => ({ violation: error.stack, trace: [] }));
    if (seed % 500 === 0) process.stderr.write(`seed ${seed}\n`);
    if (violation && kind.test(violation))
      return `make simulate FIRST_SEED=${seed} SEEDS=1: ${violation}\n${trace.slice(SEEDS === 1 ? 0 : -40).join('\n')}`;
  }
}

test('output is always part of the model, and in the end all of it', { timeout: 60_000 + 2000 * SEEDS }, async () => {
  const failure = await firstFailure(FIRST_SEED, SEEDS);
  if (failure) expect.fail(failure);
});

test('a seed repeats exactly', async () => {
  for (const seed of [1, 2, 3]) expect(await simulate(seed)).toEqual(await simulate(seed));
});

test('it catches a missing fence', async () => {
  vi.spyOn(CheckpointStore.prototype, 'isFenced').mockResolvedValue(false);
  expect(await firstFailure(1, 1000, WRONG_OUTPUT)).toMatch(WRONG_OUTPUT);
});

test('it catches output that is published before its commit', async () => {
  const { commit } = Committer.prototype;
  vi.spyOn(Committer.prototype, 'commit').mockImplementation(async function (manifest) {
    await this.publish(manifest);
    await commit.call(this, manifest);
  });
  expect(await firstFailure(1, 1000, WRONG_OUTPUT)).toMatch(WRONG_OUTPUT);
});
