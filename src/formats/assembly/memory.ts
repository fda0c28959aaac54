let top: usize = 0;

/** Grows the memory until it holds every address below `end`. */
export function reach(end: usize): void {
  const missing = i32((end + 0xffff) >> 16) - memory.size();
  if (missing > 0 && memory.grow(missing) < 0) unreachable();
}

/** Zeroed bytes that are never freed. A size of 0 tells where the free memory starts. */
export function allocate(size: usize): usize {
  const start = (max(top, __heap_base) + 63) & ~63;
  top = start + size;
  reach(top);
  return start;
}
