// The testbed's broker, with a plain listener, one behind a proxy, and one that needs TLS and SASL.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { selfSigned } from './certificate.ts';
import { freePorts } from './object-servers.ts';
import { startTcpProxy } from './publish-faults.ts';

const TESTBED = join(import.meta.dirname, '../testbed');
const LIBRARIES = join(process.env.TESTBED ?? join(homedir(), '.cache/weir-testbed'), 'kafka/libs/*');
/** Starts sooner, at the cost of peak speed. */
const env = { ...process.env, JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' };

export async function startKafka() {
  execFileSync(join(TESTBED, 'install'), ['kafka'], { stdio: 'inherit' });
  const port = await freePorts([0, 1, 2, 3, 4]);
  const [plain, controller, hidden, proxied, secure] = [0, 1, 2, 3, 4].map((offset) => `127.0.0.1:${port + offset}`);
  const folder = mkdtempSync(join(tmpdir(), 'weir-kafka-'));
  const { key, certificate } = selfSigned(folder);
  writeFileSync(join(folder, 'store.pem'), readFileSync(key, 'utf8') + readFileSync(certificate, 'utf8'));
  const login = (mechanism, module) =>
    `listener.name.secure.${mechanism}.sasl.jaas.config=org.apache.kafka.common.security.${module};`;
  const settings = [
    `listeners=PLAINTEXT://${plain},CONTROLLER://${controller},PROXIED://${hidden},SECURE://${secure}`,
    `advertised.listeners=PLAINTEXT://${plain},PROXIED://${proxied},SECURE://${secure}`,
    'listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT,SECURE:SASL_SSL',
    'ssl.keystore.type=PEM',
    `ssl.keystore.location=${join(folder, 'store.pem')}`,
    'sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    login('plain', 'plain.PlainLoginModule required user_weir="weir-secret"'),
    login('scram-sha-256', 'scram.ScramLoginModule required'),
    login('scram-sha-512', 'scram.ScramLoginModule required'),
    // Longer than a session. A restarted broker that gives a transaction up before its old session has ended loses the markers.
    'transaction.abort.timed.out.transaction.cleanup.interval.ms=8000',
    'broker.session.timeout.ms=4000',
    'broker.heartbeat.interval.ms=500',
    'auto.create.topics.enable=false',
  ];
  let broker;
  const startBroker = () => {
    broker = spawn(join(TESTBED, 'kafka'), ['serve', folder, String(port), ...settings], { stdio: 'ignore', env });
  };
  const killBroker = async () => void (broker.kill('SIGKILL') && (await once(broker, 'exit')));
  /** A second broker with only the plain listener. Returns a function that kills it. */
  const addBroker = async () => {
    const other = await freePorts([0]);
    const listener = `PLAINTEXT://127.0.0.1:${other}`;
    const own = [
      'node.id=2',
      'process.roles=broker',
      `controller.quorum.voters=1@${controller}`,
      `listeners=${listener}`,
      'broker.heartbeat.interval.ms=500',
    ];
    const second = spawn(join(TESTBED, 'kafka'), ['serve', join(folder, 'second'), String(other), ...own], {
      stdio: 'ignore',
      env,
    });
    return () => void second.kill('SIGKILL');
  };
  startBroker();
  const proxy = await startTcpProxy(port + 2, port + 3);
  const java = javaClient(plain);
  const stop = async () => {
    java.close();
    proxy.close();
    await killBroker();
    rmSync(folder, { recursive: true });
  };
  await java.ask('create', 'ready', 1).catch(async (cause) => {
    await stop();
    throw new Error('test/testbed/kafka did not start; it needs Java and Maven', { cause });
  });
  return {
    plain,
    proxied,
    secure,
    ca: readFileSync(certificate, 'utf8'),
    proxy,
    ...java,
    addBroker,
    startBroker,
    killBroker,
    stop,
  };
}

function javaClient(broker) {
  const options = ['-Dorg.slf4j.simpleLogger.defaultLogLevel=off', '-cp', LIBRARIES];
  const child = spawn('java', [...options, join(import.meta.dirname, 'KafkaClient.java'), broker], {
    stdio: ['pipe', 'pipe', 'ignore'],
    env,
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const ask = async (...words) => {
    child.stdin.write(`${words.flat().join('\t')}\n`);
    const answer = [];
    for (let line = await lines.next(); line.value !== 'done'; line = await lines.next()) {
      if (line.done || line.value.startsWith('failed')) throw new Error(`${words[0]} ${line.value}`);
      answer.push(line.value.split('\t'));
    }
    return answer;
  };
  const encode = (data) => (data === undefined || data === null ? '-' : Buffer.from(data).toString('base64'));
  return {
    ask,
    /** `producer` is a compression, or a transactional id. */
    send: (producer, topic, records) =>
      ask(
        'send',
        producer,
        topic,
        records.flatMap(({ partition = '-', time = '-', key, value }) => [partition, time, encode(key), encode(value)]),
      ),
    /** What a read_committed consumer sees. */
    async consume(topic, encoding = 'utf8') {
      const decode = (word) => (word === '-' ? null : Buffer.from(word, 'base64').toString(encoding));
      return (await ask('consume', topic)).map(([partition, key, value]) => ({
        partition: Number(partition),
        key: decode(key),
        value: decode(value),
      }));
    },
    close: () => child.kill('SIGKILL'),
  };
}
