import type { ColumnSpec } from '../api/source.ts';

export const NEXMARK_TIME = 'dateTime';

const ints = (...names: string[]): ColumnSpec[] => names.map((name) => ({ name, type: 'int' }));
const strings = (...names: string[]): ColumnSpec[] => names.map((name) => ({ name, type: 'string' }));
const times = (...names: string[]): ColumnSpec[] =>
  names.map((name) => ({ name, type: 'timestamp', format: 'epochMillis' }));

/** The columns of the generator's events. */
export const NEXMARK_COLUMNS = {
  person: [
    ...ints('id'),
    ...strings('name', 'emailAddress', 'creditCard', 'city', 'state'),
    ...times(NEXMARK_TIME),
    ...strings('extra'),
  ],
  auction: [
    ...ints('id'),
    ...strings('itemName', 'description'),
    ...ints('initialBid', 'reserve'),
    ...times(NEXMARK_TIME, 'expires'),
    ...ints('seller', 'category'),
    ...strings('extra'),
  ],
  bid: [
    ...ints('auction', 'bidder', 'price'),
    ...strings('channel', 'url'),
    ...times(NEXMARK_TIME),
    ...strings('extra'),
  ],
};
