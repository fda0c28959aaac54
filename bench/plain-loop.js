// The tumbling job as anyone would first write it, on one thread and without checkpoints: node plain-loop.js FOLDER
import { createReadStream, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const SIZE_MS = 60_000;
const windows = new Map();

function add({ channel, price, dateTime }) {
  const start = dateTime - (dateTime % SIZE_MS);
  if (!windows.has(start)) windows.set(start, new Map());
  const groups = windows.get(start);
  const group = groups.get(channel);
  if (!group) return groups.set(channel, { bids: 1, total: price, highest: price });
  group.bids++;
  group.total += price;
  if (price > group.highest) group.highest = price;
}

for (const name of readdirSync(process.argv[2])) {
  let rest = '';
  for await (const text of createReadStream(join(process.argv[2], name), {
    encoding: 'utf8',
    highWaterMark: 1 << 18,
  })) {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    for (const line of lines) add(JSON.parse(line));
  }
}

const lines = [...windows].flatMap(([start, groups]) => {
  const bounds = { window_start: new Date(start).toISOString(), window_end: new Date(start + SIZE_MS).toISOString() };
  return [...groups].map(([channel, group]) => `${JSON.stringify({ channel, ...bounds, ...group })}\n`);
});
mkdirSync('out');
writeFileSync('out/all.ndjson', lines.join(''));
