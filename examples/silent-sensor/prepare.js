// Writes 6 hours of made-up readings from 100 sensors as three NDJSON partitions: node prepare.js [FOLDER]
// The readings are always the same. They are a little out of order, and now and then a sensor is out for a while.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const [SENSORS, PARTITIONS, MINUTE_MS] = [100, 3, 60_000];
const START_MS = Date.UTC(2025, 0, 1);
const folder = process.argv[2] ?? fileURLToPath(new URL('data', import.meta.url));

let seed = 1;
function below(limit) {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % limit;
}

const partitions = Array.from({ length: PARTITIONS }, () => []);
for (let sensor = 0; sensor < SENSORS; sensor++) {
  for (let ms = START_MS + below(MINUTE_MS); ms < START_MS + 360 * MINUTE_MS; ms += 20_000 + below(20_000)) {
    const reading = { ts: new Date(ms).toISOString(), sensor: `sensor-${sensor}`, value: (150 + below(100)) / 10 };
    partitions[below(PARTITIONS)].push({ arrivesMs: ms + below(MINUTE_MS), reading });
    if (below(200) === 0) ms += below(20 * MINUTE_MS);
  }
}

mkdirSync(folder, { recursive: true });
for (const [index, rows] of partitions.entries()) {
  const lines = rows.sort((a, b) => a.arrivesMs - b.arrivesMs).map(({ reading }) => `${JSON.stringify(reading)}\n`);
  writeFileSync(join(folder, `readings-${index}.ndjson`), lines.join(''));
}
