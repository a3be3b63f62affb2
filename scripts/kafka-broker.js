// A real Kafka broker on loopback, with its logs in a temporary folder, and Kafka's Java client beside it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildJava, run } from './java.js';
import { freePorts } from './nats-server.js';

/** The one user of SASL/PLAIN. */
export const USER = { username: 'reader', password: 'only-for-tests' };

const JVM = [
  '-Xmx768m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
];

/** It speaks in lines, and exits when its input ends. */
class JavaProgram {
  log = '';

  constructor(classPath, ...args) {
    this.child = spawn('java', [...JVM, '-cp', classPath, ...args]);
    this.child.stderr.on('data', (text) => (this.log = (this.log + text).slice(-20_000)));
    this.lines = createInterface(this.child.stdout)[Symbol.asyncIterator]();
    this.exited = once(this.child, 'close');
  }

  async nextLine() {
    const { done, value } = await this.lines.next();
    if (!done) return value;
    await this.exited;
    throw new Error(`Java ended:\n${this.log}`);
  }

  async kill() {
    this.child.kill('SIGKILL');
    await this.exited;
  }
}

export class KafkaBroker {
  folder = mkdtempSync(join(tmpdir(), 'millrace-kafka-'));
  #settings;
  #answered = Promise.resolve();

  /** With `secure`, it also listens for TLS with client certificates, and for SASL over TLS. `old` is Kafka 2.1. */
  static async start({ secure = false, old = false } = {}) {
    const broker = new KafkaBroker();
    try {
      await broker.#start(secure, old);
    } catch (error) {
      await broker.remove();
      throw error;
    }
    return broker;
  }

  async #start(secure, old) {
    this.classPath = await buildJava(old ? 'kafka-old' : 'kafka', 'Broker');
    const [clientPath] = await Promise.all([buildJava('kafka', 'Client'), secure && this.#makeCertificate()]);
    const [controller, ...addresses] = (await freePorts(4)).map((port) => `127.0.0.1:${port}`);
    [this.address, this.tlsAddress, this.saslAddress] = addresses;
    const listeners = [`PLAINTEXT://${this.address}`];
    if (secure) listeners.push(`SSL://${this.tlsAddress}`, `SASL_SSL://${this.saslAddress}`);
    const withZooKeeper = {
      'broker.id': 1,
      'zookeeper.connect': controller,
      'zookeeper.session.timeout.ms': 60_000,
      listeners,
    };
    const withKRaft = {
      'process.roles': 'broker,controller',
      'node.id': 1,
      'controller.quorum.voters': `1@${controller}`,
      'controller.listener.names': 'CONTROLLER',
      listeners: [...listeners, `CONTROLLER://${controller}`],
      'listener.security.protocol.map': 'CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL',
      'create.topic.policy.class.name': 'Broker$Policy',
    };
    const settings = {
      ...(old ? withZooKeeper : withKRaft),
      'offsets.topic.replication.factor': 1,
      'offsets.topic.num.partitions': 1,
      'transaction.state.log.replication.factor': 1,
      'transaction.state.log.min.isr': 1,
      'transaction.state.log.num.partitions': 1,
      'group.initial.rebalance.delay.ms': 0,
      'log.cleaner.backoff.ms': 100,
      'log.cleaner.dedupe.buffer.size': 2 ** 22,
      // A broker that was killed may not come back until its session has run out.
      'broker.heartbeat.interval.ms': 200,
      'broker.session.timeout.ms': 3000,
      ...(secure && this.#security()),
    };
    await this.#runWith(settings);
    this.client = new JavaProgram(clientPath, 'Client', this.address);
  }

  /** Starts another broker of the same cluster. It has no vote and no Java client. */
  async another(id = 2) {
    const other = new KafkaBroker();
    other.classPath = this.classPath;
    other.address = `127.0.0.1:${(await freePorts(1))[0]}`;
    await other.#runWith({
      ...this.#settings,
      'process.roles': 'broker',
      'node.id': id,
      listeners: `PLAINTEXT://${other.address}`,
    });
    return other;
  }

  #runWith(settings) {
    this.#settings = { ...settings, 'log.dirs': join(this.folder, 'logs') };
    const lines = Object.entries(this.#settings).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(join(this.folder, 'server.properties'), lines.join(''));
    return this.run();
  }

  /** After `kill`, it comes back with the same ports and logs. */
  async run() {
    this.server = new JavaProgram(this.classPath, 'Broker', join(this.folder, 'server.properties'));
    while ((await this.server.nextLine()) !== 'ready');
  }

  /** Has the Java client do something. test/interop/kafka/Client.java lists what it can do. */
  java(action, details) {
    const answer = this.#answered.then(async () => {
      this.client.child.stdin.write(`${JSON.stringify({ do: action, ...details })}\n`);
      const { result, error } = JSON.parse(await this.client.nextLine());
      if (error) throw new Error(`${action}: ${error}`);
      return result;
    });
    this.#answered = answer.catch(() => {});
    return answer;
  }

  async kill() {
    await this.server?.kill();
  }

  async remove() {
    await Promise.all([this.kill(), this.client?.kill()]);
    rmSync(this.folder, { recursive: true, force: true });
  }

  /** One certificate, signed by itself, serves the broker and its clients. */
  async #makeCertificate() {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(this.folder, name));
    const names = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
    await run(
      'openssl',
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      '-keyout',
      key,
      '-out',
      cert,
      ...names,
    );
    [this.key, this.cert] = [key, cert].map((file) => readFileSync(file, 'utf8'));
    writeFileSync(join(this.folder, 'both.pem'), this.key + this.cert);
  }

  #security() {
    const login = (mechanism, module, rest = '') => ({
      [`listener.name.sasl_ssl.${mechanism}.sasl.jaas.config`]: `org.apache.kafka.common.security.${module} required ${rest};`,
    });
    return {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': join(this.folder, 'both.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': join(this.folder, 'cert.pem'),
      'listener.name.ssl.ssl.client.auth': 'required',
      'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
      ...login('plain', 'plain.PlainLoginModule', `user_${USER.username}="${USER.password}"`),
      ...login('scram-sha-256', 'scram.ScramLoginModule'),
      ...login('scram-sha-512', 'scram.ScramLoginModule'),
      ...login('oauthbearer', 'oauthbearer.OAuthBearerLoginModule', 'unsecuredLoginStringClaim_sub="broker"'),
      'listener.name.sasl_ssl.oauthbearer.sasl.server.callback.handler.class': 'Broker$Tokens',
    };
  }
}
