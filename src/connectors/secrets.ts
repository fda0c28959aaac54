import type { ConnectionOptions } from 'node:tls';
import { WeirError } from '../errors.ts';
import type { ConnectorContext } from './connector.ts';

export interface Credentials {
  optional(key: string): string | undefined;
  required(key: string): string;
  /** From `ca.crt`, `tls.crt` and `tls.key`, as far as they are there. */
  tls(): ConnectionOptions;
}

export async function readCredentials(
  context: ConnectorContext,
  ref: { name: string } | undefined,
): Promise<Credentials> {
  const values = ref ? await context.secret(ref.name) : {};
  // A value that was put into a Secret with `echo` ends in a newline.
  const optional = (key: string): string | undefined => values[key]?.replace(/\r?\n$/, '') || undefined;
  return {
    optional,
    required(key) {
      const value = optional(key);
      if (value === undefined) throw new WeirError('needs-person', `the Secret ${ref?.name} needs the key "${key}"`);
      return value;
    },
    tls: () => ({ ca: optional('ca.crt'), cert: optional('tls.crt'), key: optional('tls.key') }),
  };
}
