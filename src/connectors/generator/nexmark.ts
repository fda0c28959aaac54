// The events of an auction site, after the Nexmark benchmark. Each depends only on the settings and its own number.
import { type AsciiWriter, type Piece, piece } from './ascii-writer.ts';

export type EventKind = 'person' | 'auction' | 'bid';

export interface NexmarkSettings {
  seed: number;
  /** Over all kinds, in event time. */
  eventsPerSecond: number;
}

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

/** No event takes more. */
export const EVENT_BYTES = 1024;

const FIRST_NAMES = ['Ada', 'Bram', 'Chen', 'Dina', 'Emil', 'Farah', 'Gus', 'Hana', 'Ivo', 'June', 'Kofi'].map((name) =>
  piece(`${name} `),
);
const LAST_NAMES = ['Alder', 'Birch', 'Cedar', 'Elm', 'Hazel', 'Larch', 'Maple', 'Rowan', 'Willow'].map(piece);
const CITIES = ['Phoenix,AZ', 'Los Angeles,CA', 'San Francisco,CA', 'Boise,ID', 'Portland,OR', 'Seattle,WA'].map(
  (place) => piece(`","city":"${place.replace(',', '","state":"')}","dateTime":`),
);
const HOT_CHANNELS = ['web', 'ios', 'android', 'partner'].map(piece);
const COLD_CHANNEL = piece('channel-');
const LEAST_PRICES = [100, 1000, 10_000, 100_000, 1_000_000, 10_000_000];

/** The pieces of an event's JSON between its values, for which `*` stands. */
const between = (json: string): Piece[] => json.split('*').map(piece);
const BID = between(
  '{"auction":*,"bidder":*,"price":*,"channel":"*","url":"https://auctions.example.com/*/*/item.htm?query=1","dateTime":*,"extra":"*"}\n',
);
const AUCTION = between(
  '{"id":*,"itemName":"*","description":"*","initialBid":*,"reserve":*,"dateTime":*,"expires":*,"seller":*,"category":*,"extra":"*"}\n',
);
const PERSON = between('{"id":*,"name":"*","emailAddress":"*@example.com","creditCard":"* *,"extra":"*"}\n');

/** The generator's state while it makes one event. */
let state = 0;

function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b);
  return twice ^ (twice >>> 16);
}

function below(limit: number): number {
  state = (state + 0x9e3779b9) | 0;
  return ((mix(state) >>> 0) % (limit >>> 0)) | 0;
}

/** `%` is slow for numbers beyond 32 bits, as those of today's events are. */
const remainder = (value: number, divisor: number): number => value - Math.floor(value / divisor) * divisor;

const pick = <T>(choices: T[]): T => choices[below(choices.length)];

const LETTERS = piece(
  Array.from({ length: 4096 }, (_, index) => String.fromCharCode(97 + ((mix(index) >>> 0) % 26))).join(''),
);

function letters(out: AsciiWriter, fewest: number, most: number): AsciiWriter {
  const start = below(LETTERS.length - most);
  return out.text(LETTERS, start, fewest + below(most - fewest + 1));
}

/** From 100 to 100 million cents, with as many in each power of ten. */
function price(): number {
  const least = pick(LEAST_PRICES);
  return least + below(9 * least);
}

/** One of the last `recent` of `count` things; the hot one but for one time in `coldOneIn`. */
function chooseId(count: number, recent: number, coldOneIn: number): number {
  const newest = count - 1;
  return FIRST_ID + newest - (below(coldOneIn) > 0 ? remainder(newest, HOT_EVERY) : below(Math.min(count, recent)));
}

function eventNumber(kind: EventKind, index: number): number {
  const { first, count } = PLACES[kind];
  return Math.floor(index / count) * ROUND + first + remainder(index, count);
}

export function eventTimeMs(kind: EventKind, index: number, { eventsPerSecond }: NexmarkSettings): number {
  const number = eventNumber(kind, index);
  const seconds = Math.floor(number / eventsPerSecond);
  return FIRST_EVENT_MS + seconds * 1000 + Math.floor(((number - seconds * eventsPerSecond) * 1000) / eventsPerSecond);
}

/** The index of a kind's first event in the round that is under way at a time. */
export function indexAt(kind: EventKind, timeMs: number, { eventsPerSecond }: NexmarkSettings): number {
  return Math.floor((Math.max(0, timeMs - FIRST_EVENT_MS) / 1000) * (eventsPerSecond / ROUND)) * PLACES[kind].count;
}

/** Writes the event of a kind with the given index, from 0, as a line. It refers only to people and auctions before it. */
export function writeEvent(out: AsciiWriter, kind: EventKind, index: number, settings: NexmarkSettings): void {
  const number = eventNumber(kind, index);
  state = mix(mix(mix(settings.seed) + Math.floor(number / 2 ** 32)) ^ number);
  const dateTime = eventTimeMs(kind, index, settings);
  const people = Math.floor(number / ROUND) + 1;
  if (kind === 'bid') writeBid(out, dateTime, people);
  else if (kind === 'auction') writeAuction(out, FIRST_ID + index, dateTime, people, settings);
  else writePerson(out, FIRST_ID + index, dateTime);
}

function writeBid(out: AsciiWriter, dateTime: number, people: number): void {
  const isHot = below(2) === 0;
  const channel = below(isHot ? HOT_CHANNELS.length : 10_000);
  out.text(BID[0]).integer(chooseId(people * PLACES.auction.count, OPEN_AUCTIONS, 2));
  out.text(BID[1]).integer(chooseId(people, ACTIVE_PEOPLE, 4));
  out.text(BID[2]).integer(price()).text(BID[3]);
  if (isHot) out.text(HOT_CHANNELS[channel]);
  else out.text(COLD_CHANNEL).integer(channel);
  letters(out.text(BID[4]), 3, 7);
  letters(out.text(BID[5]), 3, 7);
  out.text(BID[6]).integer(dateTime);
  letters(out.text(BID[7]), 24, 60).text(BID[8]);
}

function writeAuction(out: AsciiWriter, id: number, dateTime: number, people: number, settings: NexmarkSettings): void {
  const initialBid = price();
  const lifeMs = Math.ceil((OPEN_AUCTIONS * ROUND * 1000) / PLACES.auction.count / settings.eventsPerSecond);
  out.text(AUCTION[0]).integer(id);
  letters(out.text(AUCTION[1]), 5, 20);
  letters(out.text(AUCTION[2]), 20, 100);
  out.text(AUCTION[3]).integer(initialBid);
  out.text(AUCTION[4]).integer(initialBid + price());
  out.text(AUCTION[5]).integer(dateTime);
  out.text(AUCTION[6]).integer(dateTime + 1 + below(2 * lifeMs));
  out.text(AUCTION[7]).integer(chooseId(people, ACTIVE_PEOPLE, 4));
  out.text(AUCTION[8]).integer(10 + below(5));
  letters(out.text(AUCTION[9]), 100, 300).text(AUCTION[10]);
}

function writePerson(out: AsciiWriter, id: number, dateTime: number): void {
  const city = pick(CITIES);
  out.text(PERSON[0]).integer(id);
  out.text(PERSON[1]).text(pick(FIRST_NAMES)).text(pick(LAST_NAMES));
  letters(out.text(PERSON[2]), 4, 10);
  for (let part = 0; part < 4; part++) out.text(PERSON[part === 0 ? 3 : 4]).fourDigits(below(10_000));
  out.text(city).integer(dateTime);
  letters(out.text(PERSON[5]), 20, 80).text(PERSON[6]);
}
