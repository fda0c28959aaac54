import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** The paths of a new key and certificate for 127.0.0.1. */
export function selfSigned(folder) {
  const [key, certificate] = [join(folder, 'server.key'), join(folder, 'server.crt')];
  const subject = ['-subj', '/CN=weir-test', '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '1', '-keyout', key, '-out', certificate, ...subject],
    { stdio: 'ignore' },
  );
  return { key, certificate };
}
