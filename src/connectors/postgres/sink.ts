import pg from 'pg';
import type { SinkSpec } from '../../api/sink.ts';
import { messageOf, WeirError } from '../../errors.ts';
import type { Json } from '../../json.ts';
import type { SinkPlan } from '../../plan/plan.ts';
import { suggest } from '../../suggest.ts';
import type { ConnectorContext, Sink, StagedUnit } from '../connector.ts';
import { readCredentials } from '../secrets.ts';
import { markerOf, partsOf, readPart, stagingWriter, unitsAfter } from '../staging.ts';
import { applyStatements, createMarkers, createTable, jsonArray, type TableShape, tableNames } from './statements.ts';

type PostgresSpec = NonNullable<SinkSpec['postgres']>;

const CONNECT_TIMEOUT_MS = 10_000;
const STATEMENT_TIMEOUT_MS = 300_000;
/** A frozen worker holds the marker's lock no longer than this. */
const IDLE_TRANSACTION_MS = 60_000;
/** The classes of SQLSTATE that will not pass: data, constraints, login, no such database or schema, syntax or rights. */
const LASTING = /^(0A|21|22|23|28|3D|3F|42|44|P0)/;
const NO_UNIQUE_KEY = '42P10';

/** Stages rows in the checkpoint store, and applies each checkpoint's in one transaction with its marker row. */
export async function openPostgresSink(plan: SinkPlan, spec: PostgresSpec, context: ConnectorContext): Promise<Sink> {
  const { table, markers } = tableNames(spec.table);
  const { fields, updating } = plan.input;
  const columns = fields.map(({ name }) => name);
  const shape: TableShape = {
    columns,
    key: plan.key?.map((index) => columns[index]),
    updating: updating !== undefined,
  };
  const owner = [context.job.uid, plan.name];

  /** A connection lasts one transaction, so none can have gone stale. */
  const inTransaction = async (work: (client: pg.Client) => Promise<void>): Promise<void> => {
    const client = new pg.Client(await clientSettings(spec, context));
    // The query under way fails too.
    client.on('error', () => {});
    try {
      await client.connect();
      await client.query(
        `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = ${IDLE_TRANSACTION_MS}`,
      );
      await work(client);
      await client.query('COMMIT');
    } catch (error) {
      throw explain(error, spec, shape);
    } finally {
      await client.end();
    }
  };

  const prepare = async (client: pg.Client): Promise<void> => {
    await client.query(`SELECT pg_advisory_xact_lock(hashtext('weir: create tables'))`);
    const columnsOf = async (name: string): Promise<string[] | undefined> => {
      const query =
        'SELECT attname FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped';
      const { rows } = await client.query(query, [name]);
      return rows.length > 0 ? rows.map((row) => row.attname) : undefined;
    };
    const existing = await columnsOf(table);
    if (!existing && !spec.createTable) {
      throw new WeirError('needs-person', `PostgreSQL has no table ${table}; create it, or set postgres.createTable`);
    }
    if (!existing) await client.query(createTable(table, plan));
    const missing = existing && columns.find((name) => !existing.includes(name));
    if (missing)
      throw new WeirError(
        'needs-person',
        `the table ${table} has no column "${missing}"; ${suggest(missing, existing)}`,
      );
    if (!(await columnsOf(markers))) await client.query(createMarkers(markers));
    // Finds a missing right or unique key now, rather than after a checkpoint has been committed.
    for (const statement of applyStatements(table, shape)) await client.query(`EXPLAIN ${statement}`, ['[]']);
  };

  const apply = async (client: pg.Client, all: StagedUnit[]): Promise<void> => {
    await client.query(`INSERT INTO ${markers} VALUES ($1, $2, -1, -1) ON CONFLICT DO NOTHING`, owner);
    const { rows } = await client.query(
      `SELECT attempt, checkpoint FROM ${markers} WHERE job = $1 AND sink = $2 FOR UPDATE`,
      owner,
    );
    const units = unitsAfter(all, { attempt: Number(rows[0].attempt), checkpoint: Number(rows[0].checkpoint) });
    if (units.length === 0) return;
    for (const unit of units) {
      const statements = applyStatements(table, (unit.staged as { shape: TableShape }).shape);
      for (const part of partsOf(unit)) {
        const array = jsonArray(await readPart(context.store, part));
        for (const statement of statements) await client.query(statement, [array]);
      }
    }
    const { attempt, checkpoint } = markerOf(units);
    await client.query(`UPDATE ${markers} SET attempt = $3, checkpoint = $4 WHERE job = $1 AND sink = $2`, [
      ...owner,
      attempt,
      checkpoint,
    ]);
  };

  await inTransaction(prepare);
  return {
    begin(id) {
      const writer = stagingWriter(context.store, id, plan.name);
      return {
        ...writer,
        stage: () => writer.stage().then((staged) => staged && { ...(staged as Record<string, Json>), shape }),
      };
    },
    publish: async (units) => (units.length > 0 ? inTransaction((client) => apply(client, units)) : undefined),
    close: async () => {},
  };
}

async function clientSettings({ url, secretRef }: PostgresSpec, context: ConnectorContext): Promise<pg.ClientConfig> {
  const { hostname, port, pathname, username, searchParams } = new URL(url);
  const credentials = await readCredentials(context, secretRef);
  const tls = credentials.tls();
  const mode = searchParams.get('sslmode') ?? (tls.ca ? 'verify-full' : 'disable');
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || 5432),
    database: decodeURIComponent(pathname.slice(1)),
    user: credentials.optional('username') ?? (decodeURIComponent(username) || 'postgres'),
    password: () => {
      const password = credentials.optional('password');
      if (password !== undefined) return password;
      throw new WeirError(
        'needs-person',
        'PostgreSQL asks for a password; set postgres.secretRef to a Secret with the key "password"',
      );
    },
    ssl: mode === 'disable' ? false : { ...tls, rejectUnauthorized: mode === 'verify-full' || tls.ca !== undefined },
    application_name: `weir ${context.job.name}`,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: STATEMENT_TIMEOUT_MS,
    keepAlive: true,
  };
}

function explain(error: unknown, spec: PostgresSpec, { key }: TableShape): WeirError {
  if (error instanceof WeirError) return error;
  const { code = '', detail } = error instanceof pg.DatabaseError ? error : ({} as Partial<pg.DatabaseError>);
  const more = code === NO_UNIQUE_KEY ? `the table needs a unique constraint on (${key?.join(', ')})` : detail;
  const message = `writing to the table ${spec.table} in PostgreSQL failed: ${messageOf(error)}${more ? `; ${more}` : ''}`;
  return new WeirError(LASTING.test(code) ? 'needs-person' : 'retry', message, { cause: error });
}
