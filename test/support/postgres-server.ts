import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { vi } from 'vitest';
import { selfSigned } from './certificate.ts';
import { freePorts } from './object-servers.ts';

const DEBIAN = '/usr/lib/postgresql';

/** A new PostgreSQL on loopback that offers TLS, with the user `weir` and the password `weir-secret`. */
export async function startPostgres() {
  const program = (name) => (existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).sort().at(-1), 'bin', name) : name);
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'weir-postgres-')), await freePorts([0])];
  const { key, certificate } = selfSigned(folder);
  writeFileSync(join(folder, 'password'), 'weir-secret');
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (user) for (const name of ['', ...readdirSync(folder)]) chownSync(join(folder, name), user.uid, user.gid);
  try {
    const options = [
      '-D',
      'data',
      '-U',
      'weir',
      '--pwfile=password',
      '-A',
      'scram-sha-256',
      '-E',
      'UTF8',
      '--no-locale',
      '--no-sync',
    ];
    execFileSync(program('initdb'), options, { cwd: folder, ...user });
  } catch (cause) {
    throw new Error('these tests need PostgreSQL: apt-get install postgresql', { cause });
  }
  const settings = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    ssl: 'on',
    ssl_cert_file: certificate,
    ssl_key_file: key,
  };
  const options = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  const server = spawn(program('postgres'), ['-D', 'data', ...options], { cwd: folder, stdio: 'ignore', ...user });
  const pool = new pg.Pool({ host: '127.0.0.1', port, user: 'weir', password: 'weir-secret', database: 'postgres' });
  const query = async (text) => (await pool.query({ text, rowMode: 'array' })).rows;
  await vi.waitFor(() => query('SELECT'), { timeout: 60_000 });
  const stop = async () => {
    await pool.end();
    server.kill('SIGQUIT');
    await once(server, 'exit');
    rmSync(folder, { recursive: true });
  };
  return { port, ca: readFileSync(certificate, 'utf8'), query, stop };
}
