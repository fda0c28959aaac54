// Prints the worst hours of the job's results.
import { readdirSync, readFileSync } from 'node:fs';

const folder = new URL('out/results/', import.meta.url);
const rows = readdirSync(folder)
  .filter((name) => !name.startsWith('.'))
  .flatMap((name) => readFileSync(new URL(name, folder), 'utf8').trimEnd().split('\n'))
  .map((line) => JSON.parse(line));
const worst = rows.filter((row) => row.flights >= 20).sort((a, b) => b.avg_delay - a.avg_delay);

const line = (...cells) =>
  console.log(cells.map((cell, index) => String(cell).padEnd([9, 19, 9, 11, 0][index])).join(''));
console.log('\nThe worst hours at an airport with 20 departures or more (delays in minutes):\n');
line('airport', 'hour', 'flights', 'avg_delay', 'worst_delay');
for (const row of worst.slice(0, 10)) {
  line(
    row.origin,
    row.window_start.slice(0, 16).replace('T', ' '),
    row.flights,
    row.avg_delay.toFixed(1),
    row.worst_delay,
  );
}
console.log(`\nAll ${rows.length.toLocaleString('en-US')} rows are in examples/flight-delays/out/results/`);
