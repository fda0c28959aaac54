import { expect, test } from 'vitest';
import { FIRST_EVENT_MS } from '../../src/connectors/generator/nexmark.ts';
import { openSource } from '../../src/connectors/index.ts';
import { loadDecoder } from '../../src/formats/index.ts';
import { contextIn, drain, readSource, sourcePlan } from '../support/io.ts';
import { nexmarkEvent } from '../support/nexmark.ts';

const generate = async (generator, options = {}) =>
  (await readSource(sourcePlan(undefined, { generator }), contextIn('.'), options)).rows.map(String).sort();

test.each(['person', 'auction', 'bid'])(
  '%s events depend on the seed, and not on partitions or restarts',
  async (events) => {
    const settings = { seed: 5, eventsPerSecond: 1000 };
    const expected = Array.from({ length: 101 }, (_, index) =>
      String(Object.values(nexmarkEvent(events, index, settings))),
    ).sort();
    expect(await generate({ events, count: 101, seed: 5, partitions: 1 })).toEqual(expected);
    expect(
      await generate(
        { events, count: 101, seed: 5, partitions: 7 },
        { restart: true, limits: { maxBytes: 1e6, maxRows: 3 } },
      ),
    ).toEqual(expected);
    expect(await generate({ events, count: 101, seed: 6 })).not.toEqual(expected);
  },
);

test('a bid names an auction and a person that came before it', () => {
  const event = (kind, index) => nexmarkEvent(kind, index, { seed: 1, eventsPerSecond: 1000 });
  for (let index = 0; index < 50_000; index += 37) {
    const { auction, bidder, dateTime } = event('bid', index);
    expect(Math.min(auction, bidder)).toBeGreaterThanOrEqual(1000);
    expect(Math.max(event('auction', auction - 1000).dateTime, event('person', bidder - 1000).dateTime)).toBeLessThan(
      dateTime,
    );
  }
});

test('without a count, events follow the clock from now', async () => {
  const startMs = FIRST_EVENT_MS + 86_400_000;
  const clock = { nowMs: startMs, now: () => clock.nowMs, after: () => () => {} };
  const plan = sourcePlan({ dateTime: 'timestamp' }, { generator: { partitions: 1 } });
  const source = await openSource(plan, contextIn('.', { clock }));
  const reader = source.open((await source.list())[0].name, undefined, () => {});
  clock.nowMs += 999;
  const { rows, end } = await drain(reader, await loadDecoder(plan));
  expect([rows.length, rows[0][0], rows.at(-1)[0], end]).toEqual([920, startMs + 4, startMs + 999, 'caught-up']);
});
