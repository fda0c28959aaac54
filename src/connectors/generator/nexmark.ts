// The events of an auction site, after the Nexmark benchmark. Each depends only on the settings and its own number.

export type EventKind = 'person' | 'auction' | 'bid';

export interface NexmarkSettings {
  seed: number;
  /** Over all kinds, in event time. */
  eventsPerSecond: number;
}

/** Times are epoch milliseconds. */
export type NexmarkEvent = Record<string, string | number>;

/** The time of the first event: 2026-01-01. */
export const FIRST_EVENT_MS = 1_767_225_600_000;

/** Events come in rounds, in which each kind has its places. */
const ROUND = 50;
const PLACES = { person: { first: 0, count: 1 }, auction: { first: 1, count: 3 }, bid: { first: 4, count: 46 } };
const FIRST_ID = 1000;
const ACTIVE_PEOPLE = 1000;
const OPEN_AUCTIONS = 100;
/** One in this many people and auctions is hot, and draws most of the activity while it is the newest such. */
const HOT_EVERY = 100;

const FIRST_NAMES = ['Ada', 'Bram', 'Chen', 'Dina', 'Emil', 'Farah', 'Gus', 'Hana', 'Ivo', 'June', 'Kofi'];
const LAST_NAMES = ['Alder', 'Birch', 'Cedar', 'Elm', 'Hazel', 'Larch', 'Maple', 'Rowan', 'Willow'];
const CITIES = ['Phoenix,AZ', 'Los Angeles,CA', 'San Francisco,CA', 'Boise,ID', 'Portland,OR', 'Seattle,WA'].map(
  (place) => place.split(','),
);
const HOT_CHANNELS = ['web', 'ios', 'android', 'partner'];

/** The generator's state while it makes one event. */
let state = 0;

function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b);
  return (twice ^ (twice >>> 16)) >>> 0;
}

function below(limit: number): number {
  state = (state + 0x9e3779b9) | 0;
  return mix(state) % limit;
}

const pick = <T>(choices: T[]): T => choices[below(choices.length)];

const LETTERS = Array.from({ length: 4096 }, (_, index) => String.fromCharCode(97 + (mix(index) % 26))).join('');

function letters(fewest: number, most: number): string {
  const start = below(LETTERS.length - most);
  return LETTERS.slice(start, start + fewest + below(most - fewest + 1));
}

/** From 100 to 100 million cents, with as many in each power of ten. */
function price(): number {
  const least = pick([100, 1000, 10_000, 100_000, 1_000_000, 10_000_000]);
  return least + below(9 * least);
}

/** One of the last `recent` of `count` things; the hot one but for one time in `coldOneIn`. */
function chooseId(count: number, recent: number, coldOneIn: number): number {
  const newest = count - 1;
  return FIRST_ID + newest - (below(coldOneIn) > 0 ? newest % HOT_EVERY : below(Math.min(count, recent)));
}

function eventNumber(kind: EventKind, index: number): number {
  const { first, count } = PLACES[kind];
  return Math.floor(index / count) * ROUND + first + (index % count);
}

export function eventTimeMs(kind: EventKind, index: number, { eventsPerSecond }: NexmarkSettings): number {
  const number = eventNumber(kind, index);
  const seconds = Math.floor(number / eventsPerSecond);
  return FIRST_EVENT_MS + seconds * 1000 + Math.floor(((number % eventsPerSecond) * 1000) / eventsPerSecond);
}

/** The index of a kind's first event in the round that is under way at a time. */
export function indexAt(kind: EventKind, timeMs: number, { eventsPerSecond }: NexmarkSettings): number {
  return Math.floor((Math.max(0, timeMs - FIRST_EVENT_MS) / 1000) * (eventsPerSecond / ROUND)) * PLACES[kind].count;
}

/** The event of a kind with the given index, from 0. It refers only to people and auctions that came before it. */
export function nexmarkEvent(kind: EventKind, index: number, settings: NexmarkSettings): NexmarkEvent {
  const number = eventNumber(kind, index);
  state = mix(mix(mix(settings.seed) + Math.floor(number / 2 ** 32)) ^ (number % 2 ** 32));
  const dateTime = eventTimeMs(kind, index, settings);
  const people = Math.floor(number / ROUND) + 1;
  if (kind === 'bid') {
    const channel = below(2) === 0 ? pick(HOT_CHANNELS) : `channel-${below(10_000)}`;
    return {
      auction: chooseId(people * PLACES.auction.count, OPEN_AUCTIONS, 2),
      bidder: chooseId(people, ACTIVE_PEOPLE, 4),
      price: price(),
      channel,
      url: `https://auctions.example.com/${letters(3, 7)}/${letters(3, 7)}/item.htm?query=1`,
      dateTime,
      extra: letters(24, 60),
    };
  }
  if (kind === 'auction') {
    const initialBid = price();
    const lifeMs = Math.ceil((OPEN_AUCTIONS * ROUND * 1000) / PLACES.auction.count / settings.eventsPerSecond);
    return {
      id: FIRST_ID + index,
      itemName: letters(5, 20),
      description: letters(20, 100),
      initialBid,
      reserve: initialBid + price(),
      dateTime,
      expires: dateTime + 1 + below(2 * lifeMs),
      seller: chooseId(people, ACTIVE_PEOPLE, 4),
      category: 10 + below(5),
      extra: letters(100, 300),
    };
  }
  const [city, region] = pick(CITIES);
  return {
    id: FIRST_ID + index,
    name: `${pick(FIRST_NAMES)} ${pick(LAST_NAMES)}`,
    emailAddress: `${letters(4, 10)}@example.com`,
    creditCard: [0, 0, 0, 0].map(() => String(below(10_000)).padStart(4, '0')).join(' '),
    city,
    state: region,
    dateTime,
    extra: letters(20, 80),
  };
}
