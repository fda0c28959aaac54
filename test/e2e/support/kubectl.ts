import { spawn } from 'node:child_process';
import { text } from 'node:stream/consumers';

/** Resolves to the program's output, or rejects with its complaint. */
export async function run(program, args, { input = '', env = process.env } = {}) {
  const child = spawn(program, args, { env });
  const exited = new Promise((resolve, reject) => child.on('close', resolve).on('error', reject));
  child.stdin.on('error', () => {}).end(input);
  const [status, output, complaint] = await Promise.all([exited, text(child.stdout), text(child.stderr)]);
  if (status !== 0) throw new Error(`${program} ${args.join(' ').slice(0, 300)}\n${output.slice(-2000)}${complaint}`);
  return output;
}

export const shell = (script, env = {}) =>
  run('timeout', ['500', 'bash', '-eo', 'pipefail', '-c', script], { env: { ...process.env, ...env } });

/** Retries until the check stops throwing. */
export async function eventually(check, timeoutMs = 120_000) {
  const deadline = Date.now() + timeoutMs;
  while (true) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 400));
    }
  }
}

export const kubectl = (...args) => run('kubectl', args);

/** A namespace that enforces the restricted Pod Security level, so that every test shows that the pods pass it. */
export class Namespace {
  constructor(readonly name) {}

  static async create(prefix) {
    return Namespace.ensure(`${prefix}-${Date.now().toString(36)}`);
  }

  static async ensure(name) {
    const namespace = new Namespace(name);
    const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
    await namespace.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
    await eventually(() => namespace.get('serviceaccount/default'));
    return namespace;
  }

  kubectl(...args) {
    return kubectl('--namespace', this.name, ...args);
  }

  apply(...items) {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return run('kubectl', ['--namespace', this.name, 'apply', '-f', '-'], { input });
  }

  async get(...args) {
    return JSON.parse(await this.kubectl('get', ...args, '-o', 'json'));
  }

  async list(...args) {
    return (await this.get(...args)).items;
  }

  async delete() {
    await this.kubectl('delete', 'streamjobs', '--all');
    await kubectl('delete', 'namespace', this.name, '--wait=false');
  }
}
