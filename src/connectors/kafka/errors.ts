import { messageOf, WeirError } from '../../errors.ts';

/** What the client library's errors may have. */
interface ClientError {
  code?: string;
  apiId?: string;
  canRetry?: boolean;
  serverErrorMessage?: string | null;
  errors?: unknown[];
  cause?: unknown;
}

/** A new producer epoch gets past these. */
export const TRANSACTION_LOST = [
  'PRODUCER_FENCED',
  'INVALID_PRODUCER_EPOCH',
  'INVALID_PRODUCER_ID_MAPPING',
  'INVALID_TXN_STATE',
  'OUT_OF_ORDER_SEQUENCE_NUMBER',
  'UNKNOWN_PRODUCER_ID',
  'TRANSACTION_ABORTABLE',
  'UNKNOWN_SERVER_ERROR',
];

const FIXES: Record<string, string> = {
  MESSAGE_TOO_LARGE: "a row is larger than the topic allows; raise the topic's max.message.bytes",
  INVALID_TRANSACTION_TIMEOUT: "lower the sink's transactionTimeout to the broker's transaction.max.timeout.ms",
  UNKNOWN_TOPIC_OR_PARTITION: 'check the name of the topic, or create it',
  INVALID_RECORD: 'a compacted topic needs a key that is never NULL',
  UNSUPPORTED_SASL_MECHANISM: 'set sasl to a mechanism that the broker offers',
};

function chain(error: unknown): ClientError[] {
  if (typeof error !== 'object' || error === null) return [];
  const { errors = [], cause } = error as ClientError;
  return [error, ...[...errors, cause].flatMap(chain)];
}

/** The names of the errors with which a broker answered, such as NOT_COORDINATOR. None if it did not answer. */
export function errorIds(error: unknown): string[] {
  return chain(error).flatMap(({ apiId }) => (apiId && apiId !== 'OPERATION_NOT_ATTEMPTED' ? [apiId] : []));
}

export function isRetriable(error: unknown): boolean {
  if (error instanceof WeirError) return false;
  const causes = chain(error);
  const answers = causes.filter(({ apiId }) => apiId && apiId !== 'OPERATION_NOT_ATTEMPTED');
  if (answers.length > 0) return answers.every(({ canRetry }) => canRetry);
  return !causes.some(
    ({ code = '' }) =>
      code === 'PLT_KFK_USER' || /CERT|ERR_SSL|ERR_OSSL|UNABLE_TO_VERIFY/.test(code) || isBadLogin(causes),
  );
}

/** A connection that breaks during the login is no refusal. */
function isBadLogin(causes: ClientError[]): boolean {
  return causes.at(-1)?.code === 'PLT_KFK_AUTHENTICATION';
}

export function explain(error: unknown, doing: string): WeirError {
  if (error instanceof WeirError) return error;
  const ids = errorIds(error);
  const causes = chain(error).filter(({ errors, apiId }) => !errors && (ids.length === 0 || apiId));
  const texts = causes.map((cause) => (cause.serverErrorMessage || messageOf(cause)).replace(/\.$/, ''));
  const closed = ids.length === 0 && texts.some((text) => /closed/i.test(text));
  const fix =
    ids.map((id) => FIXES[id]).find(Boolean) ?? (closed ? 'check whether the broker needs tls or sasl' : undefined);
  const mayPass = isRetriable(error) || ids.some((id) => TRANSACTION_LOST.includes(id));
  const message = `Kafka failed to ${doing}: ${[...new Set([...ids, ...texts])].join(': ')}${fix ? `; ${fix}` : ''}`;
  return new WeirError(mayPass ? 'retry' : 'needs-person', message, { cause: error });
}
