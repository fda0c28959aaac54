/** A set of virtual nodes, as ascending ranges with exclusive ends. */
export type NodeRanges = [start: number, end: number][];

export function rangesWhere(count: number, test: (node: number) => boolean): NodeRanges {
  const ranges: NodeRanges = [];
  for (let node = 0; node < count; node++) {
    if (!test(node)) continue;
    const last = ranges.at(-1);
    if (last?.[1] === node) last[1]++;
    else ranges.push([node, node + 1]);
  }
  return ranges;
}

export function includesNode(ranges: NodeRanges, node: number): boolean {
  return ranges.some(([start, end]) => node >= start && node < end);
}

export function filterRanges(ranges: NodeRanges, test: (node: number) => boolean): NodeRanges {
  return rangesWhere(ranges.at(-1)?.[1] ?? 0, (node) => test(node) && includesNode(ranges, node));
}
