import type { RequestOptions } from 'node:https';
import { text as readText } from 'node:stream/consumers';
import type { SchemaRegistrySpec } from '../../api/kafka.ts';
import { messageOf, WeirError } from '../../errors.ts';
import type { Json } from '../../json.ts';
import type { ConnectorContext } from '../connector.ts';
import { readCredentials } from '../secrets.ts';

export interface RegisteredSchema {
  schema: string;
  /** Absent for Avro. */
  schemaType?: string;
  references?: { subject: string; version: number }[];
}

/** A message starts with a zero byte and the id of its schema. */
export const WIRE_PREFIX_BYTES = 5;
const TIMEOUT_MS = 10_000;
const SCHEMA_NOT_FOUND = 40403;

/** The part of the Confluent Schema Registry's API that Weir uses. */
export class SchemaRegistry {
  private readonly spec: SchemaRegistrySpec;
  private readonly context: ConnectorContext;

  constructor(spec: SchemaRegistrySpec, context: ConnectorContext) {
    this.spec = spec;
    this.context = context;
  }

  /** Undefined if there is no such schema. */
  byId(id: number): Promise<RegisteredSchema | undefined> {
    return this.request(`schemas/ids/${id}`);
  }

  byVersion(subject: string, version: number): Promise<RegisteredSchema | undefined> {
    return this.request(`subjects/${encodeURIComponent(subject)}/versions/${Number(version)}`);
  }

  /** Returns the schema's id, which is the same each time. */
  async register(subject: string, schema: string): Promise<number> {
    const answer = await this.request<{ id: number }>(`subjects/${encodeURIComponent(subject)}/versions`, { schema });
    if (!Number.isInteger(answer?.id))
      throw new WeirError('needs-person', `the schema registry at ${this.spec.url} gave no id`);
    return answer?.id as number;
  }

  private async request<Answer>(path: string, body?: Json): Promise<Answer | undefined> {
    const { url, secretRef } = this.spec;
    const headers: Record<string, string> = { 'content-type': 'application/vnd.schemaregistry.v1+json' };
    const credentials = await readCredentials(this.context, secretRef);
    const username = credentials.optional('username');
    if (username)
      headers.authorization = `Basic ${Buffer.from(`${username}:${credentials.required('password')}`).toString('base64')}`;
    const { request } = await (url.startsWith('https:') ? import('node:https') : import('node:http'));
    const options = {
      method: body ? 'POST' : 'GET',
      headers,
      signal: AbortSignal.timeout(TIMEOUT_MS),
      ...credentials.tls(),
    };
    const { status, text } = await new Promise<{ status: number; text: string }>((resolve, reject) => {
      request(`${url.replace(/\/+$/, '')}/${path}`, options as RequestOptions, (response) => {
        readText(response).then((text) => resolve({ status: response.statusCode ?? 0, text }), reject);
      })
        .on('error', reject)
        .end(body && JSON.stringify(body));
    }).catch((cause) => {
      throw new WeirError('retry', `the schema registry at ${url} did not answer: ${messageOf(cause)}`, { cause });
    });
    try {
      const answer = JSON.parse(text);
      if (status === 200) return answer;
      if (answer.error_code === SCHEMA_NOT_FOUND) return undefined;
    } catch {
      // Reported below.
    }
    const remedy = status >= 500 || status === 429 ? 'retry' : 'needs-person';
    throw new WeirError(remedy, `the schema registry at ${url} answered ${status} to ${path}: ${text.slice(0, 500)}`);
  }
}
