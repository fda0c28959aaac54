import { expect, test } from 'vitest';
import { scratchBytes, scratchFloats, scratchInts, withScratch } from '../../src/engine/scratch.ts';

test('scratch arrays start as zeros, never overlap while in use, and are reused afterwards', () => {
  withScratch(() => {
    const outer = scratchBytes(101).fill(1);
    const places = [];
    for (let round = 0; round < 3; round++) {
      const fails = () =>
        withScratch(() => {
          const arrays = [scratchFloats(100), scratchInts(100), scratchFloats(2_000_000)];
          expect(arrays.map((array) => array.some(Boolean))).toEqual([false, false, false]);
          for (const array of arrays) array.fill(7);
          places.push([arrays[0].buffer === outer.buffer, arrays[0].byteOffset]);
          throw new Error('a step failed');
        });
      expect(fails).toThrow('a step failed');
    }
    expect(places).toEqual(Array(3).fill([true, 104]));
    expect(outer).toEqual(new Uint8Array(101).fill(1));
  });
});

test('outside a scope, they are ordinary arrays', () => {
  expect(scratchInts(100).buffer.byteLength).toBe(400);
});
