import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { scratch } from './measure.ts';

const PORT = 19_592;
export const BROKER = `127.0.0.1:${PORT}`;

const kcat = (...words: string[]): Buffer =>
  execFileSync('kcat', ['-q', '-b', BROKER, ...words], { stdio: 'pipe', maxBuffer: 2 ** 30 });

/** Runs the action with a broker of its own, whose CPU time counts for no system. */
export async function withBroker<T>(action: () => Promise<T>): Promise<T> {
  const broker = spawn('test/testbed/kafka', ['serve', scratch('kafka'), String(PORT), 'num.partitions=2'], {
    stdio: 'ignore',
  });
  try {
    for (let tries = 0; !isUp(); tries++) {
      if (tries === 60) throw new Error('Kafka did not start; it needs Java and Maven');
      await setTimeout(1000);
    }
    return await action();
  } finally {
    broker.kill('SIGKILL');
    await once(broker, 'exit');
    scratch('kafka');
  }
}

function isUp(): boolean {
  try {
    return kcat('-L', '-m', '1').length > 0;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT')
      throw new Error('the Kafka job needs kcat: apt-get install kcat');
    return false;
  }
}

export function createTopic(topic: string): string {
  execFileSync(
    'test/testbed/kafka',
    ['tool', 'TopicCommand', '--bootstrap-server', BROKER, '--create', '--topic', topic],
    { stdio: 'pipe' },
  );
  return topic;
}

/** Each file becomes a partition. */
export function fillTopic(topic: string, folder: string): string {
  createTopic(topic);
  for (const [partition, name] of readdirSync(folder).entries())
    kcat('-P', '-t', topic, '-p', String(partition), '-l', join(folder, name));
  return topic;
}

/** kcat reads only committed records. */
export function saveTopic(topic: string, folder: string): void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'topic.ndjson'), kcat('-C', '-t', topic, '-e'));
}
