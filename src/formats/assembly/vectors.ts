// Vectors of one repeated byte. V8 builds a constant vector anew at each use, in three instructions; a load is one.
const VECTORS = memory.data(16 * 256, 16);
for (let byte = 0; byte < 256; byte++) v128.store(VECTORS + 16 * byte, i8x16.splat(i8(byte)));

export function repeated(byte: usize): v128 {
  return v128.load(VECTORS + 16 * byte);
}
