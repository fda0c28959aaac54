// The same jobs in three dialects. Each system is told only of the columns that the job uses.
import { awkwardBids, flights, nexmark } from './inputs.ts';

export interface Input {
  name: string;
  folder(rows: number): Promise<string>;
  /** Of the job's rows. */
  share?: number;
  /** `time` is epoch milliseconds, and `iso` is text. Both are called `ts` in SQL. */
  columns: Record<string, 'int' | 'string' | 'time' | 'iso'>;
}

export interface Job {
  name: string;
  rows?: number;
  inputs: Input[];
  viaKafka?: boolean;
  steps: object[];
  flink: string;
  duckdb: string;
  /** The columns that are compared, with their SQL types. */
  results: Record<string, 'BIGINT' | 'DOUBLE' | 'STRING' | 'TIMESTAMP'>;
}

const bids = (columns: Input['columns']): Input[] => [
  { name: 'bid', folder: (rows) => nexmark('bid', rows), columns: { ...columns, dateTime: 'time' } },
];

const tumble = (table: string, size: string): string =>
  `TABLE(TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL ${size}))`;
const bucket = (size: string): string => `time_bucket(INTERVAL ${size}, ts, TIMESTAMP '1970-01-01')`;

const tumbling: Job = {
  name: 'tumbling',
  inputs: bids({ channel: 'string', price: 'int' }),
  steps: [
    {
      window: {
        tumbling: { size: '1m' },
        groupBy: ['channel'],
        aggregate: ['count(*) AS bids', 'sum(price) AS total', 'max(price) AS highest'],
      },
    },
  ],
  flink: `SELECT channel, window_start, window_end, count(*), sum(price), max(price) FROM ${tumble('bid', "'1' MINUTE")}
          GROUP BY channel, window_start, window_end`,
  duckdb: `SELECT channel, ${bucket('1 MINUTE')} AS window_start, window_start + INTERVAL 1 MINUTE AS window_end,
           count(*) AS bids, sum(price)::BIGINT AS total, max(price) AS highest FROM bid GROUP BY 1, 2`,
  results: {
    channel: 'STRING',
    window_start: 'TIMESTAMP',
    window_end: 'TIMESTAMP',
    bids: 'BIGINT',
    total: 'BIGINT',
    highest: 'BIGINT',
  },
};

const hotItems: Job = {
  name: 'q5',
  inputs: bids({ auction: 'int' }),
  steps: [
    { window: { sliding: { size: '10s', slide: '2s' }, groupBy: ['auction'], aggregate: ['count(*) AS bids'] } },
    { top: { limit: 1, orderBy: ['bids DESC', 'auction'] } },
  ],
  flink: `SELECT auction, window_start, bids FROM (
            SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY bids DESC, auction) AS place FROM (
              SELECT auction, window_start, window_end, count(*) AS bids
              FROM TABLE(HOP(TABLE bid, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND))
              GROUP BY auction, window_start, window_end)) WHERE place = 1`,
  duckdb: `SELECT auction, slice - INTERVAL (2 * back) SECOND AS window_start, sum(n)::BIGINT AS bids
           FROM (SELECT auction, ${bucket('2 SECOND')} AS slice, count(*) AS n FROM bid GROUP BY 1, 2), range(5) AS steps(back)
           GROUP BY 1, 2 QUALIFY row_number() OVER (PARTITION BY window_start ORDER BY bids DESC, auction) = 1`,
  results: { auction: 'BIGINT', window_start: 'TIMESTAMP', bids: 'BIGINT' },
};

export const JOBS: Job[] = [
  {
    name: 'q0',
    inputs: bids({ auction: 'int', bidder: 'int', price: 'int', extra: 'string' }),
    steps: [],
    flink: 'SELECT auction, bidder, price, extra, CAST(ts AS TIMESTAMP(3)) FROM bid',
    duckdb: 'SELECT auction, bidder, price, extra, ts AS dateTime FROM bid',
    results: { auction: 'BIGINT', bidder: 'BIGINT', price: 'BIGINT', extra: 'STRING', dateTime: 'TIMESTAMP' },
  },
  {
    name: 'q2',
    inputs: bids({ auction: 'int', price: 'int' }),
    steps: [{ filter: 'auction % 123 = 0' }, { select: ['auction', 'price'] }],
    flink: 'SELECT auction, price FROM bid WHERE MOD(auction, 123) = 0',
    duckdb: 'SELECT auction, price FROM bid WHERE auction % 123 = 0',
    results: { auction: 'BIGINT', price: 'BIGINT' },
  },
  hotItems,
  {
    name: 'q7',
    inputs: bids({ auction: 'int', bidder: 'int', price: 'int' }),
    steps: [
      { window: { tumbling: { size: '10s' } } },
      { top: { limit: 1, orderBy: ['price DESC', 'auction', 'bidder'] } },
    ],
    flink: `SELECT auction, bidder, price, window_start FROM (
              SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY price DESC, auction, bidder) AS place
              FROM ${tumble('bid', "'10' SECOND")}) WHERE place = 1`,
    duckdb: `SELECT auction, bidder, price, ${bucket('10 SECOND')} AS window_start FROM bid
             QUALIFY row_number() OVER (PARTITION BY window_start ORDER BY price DESC, auction, bidder) = 1`,
    results: { auction: 'BIGINT', bidder: 'BIGINT', price: 'BIGINT', window_start: 'TIMESTAMP' },
  },
  {
    name: 'q8',
    inputs: [
      {
        name: 'person',
        share: 0.25,
        folder: (rows) => nexmark('person', rows),
        columns: { id: 'int', name: 'string', dateTime: 'time' },
      },
      {
        name: 'auction',
        share: 0.75,
        folder: (rows) => nexmark('auction', rows),
        columns: { seller: 'int', dateTime: 'time' },
      },
    ],
    steps: [
      {
        name: 'sellers',
        from: 'auction',
        window: { tumbling: { size: '10s' }, groupBy: ['seller AS id'], aggregate: ['count(*) AS auctions'] },
      },
      { from: 'person', window: { tumbling: { size: '10s' } } },
      { join: { with: 'sellers', using: ['id'] } },
      { select: ['id', 'name', 'window_start', 'auctions'] },
    ],
    flink: `SELECT p.id, p.name, p.window_start, a.auctions
            FROM (SELECT * FROM ${tumble('person', "'10' SECOND")}) p
            JOIN (SELECT seller, window_start, window_end, count(*) AS auctions FROM ${tumble('auction', "'10' SECOND")}
                  GROUP BY seller, window_start, window_end) a
            ON p.id = a.seller AND p.window_start = a.window_start AND p.window_end = a.window_end`,
    duckdb: `SELECT id, name, window_start, auctions FROM (SELECT id, name, ${bucket('10 SECOND')} AS window_start FROM person)
             JOIN (SELECT seller AS id, ${bucket('10 SECOND')} AS window_start, count(*) AS auctions FROM auction GROUP BY 1, 2)
             USING (id, window_start)`,
    results: { id: 'BIGINT', name: 'STRING', window_start: 'TIMESTAMP', auctions: 'BIGINT' },
  },
  {
    name: 'q11',
    inputs: bids({ bidder: 'int' }),
    steps: [{ window: { session: { gap: '10s' }, groupBy: ['bidder'], aggregate: ['count(*) AS bids'] } }],
    // Flink also joins rows that are exactly a gap apart.
    flink: `SELECT bidder, window_start, count(*)
            FROM TABLE(SESSION(TABLE bid PARTITION BY bidder, DESCRIPTOR(ts), INTERVAL '9.999' SECOND))
            GROUP BY bidder, window_start, window_end`,
    duckdb: `SELECT bidder, min(ts) AS window_start, count(*) AS bids FROM (
               SELECT *, sum(starts) OVER (PARTITION BY bidder ORDER BY ts) AS session FROM (
                 SELECT *, coalesce(ts - lag(ts) OVER (PARTITION BY bidder ORDER BY ts) >= INTERVAL 10 SECOND, true)::INT AS starts FROM bid))
             GROUP BY bidder, session`,
    results: { bidder: 'BIGINT', window_start: 'TIMESTAMP', bids: 'BIGINT' },
  },
  tumbling,
  { ...tumbling, name: 'tumbling-awkward', inputs: [{ ...tumbling.inputs[0], folder: awkwardBids }] },
  {
    name: 'flights',
    rows: 3_000_000,
    inputs: [{ name: 'flight', folder: flights, columns: { origin: 'string', delay: 'int', ts: 'iso' } }],
    steps: [
      {
        window: {
          tumbling: { size: '1h' },
          groupBy: ['origin'],
          aggregate: ['count(*) AS flights', 'avg(delay) AS avg_delay'],
        },
      },
    ],
    flink: `SELECT origin, window_start, window_end, count(*), avg(CAST(delay AS DOUBLE)) FROM ${tumble('flight', "'1' HOUR")}
            GROUP BY origin, window_start, window_end`,
    duckdb: `SELECT origin, ${bucket('1 HOUR')} AS window_start, window_start + INTERVAL 1 HOUR AS window_end,
             count(*) AS flights, avg(delay) AS avg_delay FROM flight GROUP BY 1, 2`,
    results: {
      origin: 'STRING',
      window_start: 'TIMESTAMP',
      window_end: 'TIMESTAMP',
      flights: 'BIGINT',
      avg_delay: 'DOUBLE',
    },
  },
  { ...hotItems, name: 'q5-kafka', viaKafka: true },
];
