import fc from 'fast-check';

/** FUZZ_SCALE=100 runs a hundred times as many cases, and FUZZ_SEED others. */
export function fuzzRuns(count) {
  return { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: count * Number(process.env.FUZZ_SCALE ?? 1) };
}

const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\{}[],:;.-+0e \n\r\t\0u')));
const edit = fc.tuple(fc.constantFrom('replace', 'insert', 'remove', 'cut'), fc.noBias(fc.nat()), byte);

/** Buffers with a few bytes changed, added or removed, or cut short. */
export function mutated(buffers) {
  return fc.tuple(buffers, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([original, edits]) => {
    const bytes = [...original];
    for (const [kind, place, value] of edits) {
      const removed = { replace: 1, insert: 0, remove: 1, cut: bytes.length }[kind];
      bytes.splice(place % (bytes.length + 1), removed, ...(kind === 'replace' || kind === 'insert' ? [value] : []));
    }
    return Buffer.from(bytes);
  });
}
