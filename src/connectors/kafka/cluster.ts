// Connections to one Kafka cluster, and which broker leads what. Once closed, it stays closed.
import { setTimeout as pause } from 'node:timers/promises';
import type { Callback, Connection, ConnectionPool, metadataV12, SASLOptions } from '@platformatic/kafka';
import { SetupError } from '../../core/errors.js';
import { ApiVersions } from './api-versions.js';
import type { BrokerAddress, ConnectionSettings } from './checks.js';
import { loadClient, type Client } from './client.js';
import { brokerSays, explain, KafkaError } from './errors.js';

const TIMEOUTS = { connectTimeout: 10_000, requestTimeout: 20_000 };

/** How long a transient error, such as a leader election, is retried before it is reported. */
const RETRY_TRANSIENT_MS = 3000;

/** What stands for the id of every topic before Kafka 2.8, and on services that have none. */
export const NO_TOPIC_ID = '00000000-0000-0000-0000-000000000000';

export interface Topic {
  readonly name: string;
  /** A topic that is made again has another. */
  readonly id: string;
  /** By partition. Undefined where there is none just now. */
  readonly leaders: readonly (BrokerAddress | undefined)[];
  /** By partition. -1 where the broker reports none. */
  readonly leaderEpochs: readonly number[];
}

export type Coordinated = 'group' | 'transactional id';

type Send<Reply> = (connection: Connection, apis: ApiVersions) => Reply | Promise<Reply>;

export class Cluster {
  readonly #closing = new AbortController();
  readonly #coordinators = new Map<string, BrokerAddress>();
  /** Each connection asks anew, since a broker may come back as another version. */
  readonly #versions = new WeakMap<Connection, Promise<ApiVersions>>();
  #pool: ConnectionPool | undefined;
  /** The broker that answered last comes first. */
  #known: readonly BrokerAddress[];

  constructor(private readonly settings: ConnectionSettings) {
    this.#known = settings.addresses;
  }

  /** Sends one request, once. `subject` is for its errors. */
  async request<Reply>(broker: BrokerAddress, subject: string, send: Send<Reply>): Promise<Reply> {
    const client = await loadClient();
    this.#closing.signal.throwIfAborted();
    try {
      const { clientId, tls } = this.settings;
      const pool = (this.#pool ??= new client.ConnectionPool(clientId, {
        ...TIMEOUTS,
        tls,
        sasl: this.#sasl(),
      }));
      const connection = await fromCallback<Connection>((done) => pool.get(broker, done));
      return await send(connection, await this.#versionsOf(connection, broker, client));
    } catch (error) {
      throw explain(error, nameOf(broker), subject, this.settings);
    }
  }

  async requestAny<Reply>(subject: string, send: Send<Reply>): Promise<Reply> {
    let failure: unknown;
    for (const broker of this.#known) {
      try {
        const reply = await this.request(broker, subject, send);
        this.#known = distinct([broker, ...this.#known]);
        return reply;
      } catch (error) {
        if (!(error instanceof KafkaError) || error.errorName) throw error;
        failure ??= error;
      }
    }
    throw failure;
  }

  /** It retries only after an error response, never when the request may have been carried out. */
  requestCoordinator<Reply>(kind: Coordinated, key: string, send: Send<Reply>): Promise<Reply> {
    const subject = `${kind} ${key}`;
    return this.withRetries(async () => {
      if (!this.#coordinators.has(subject)) {
        const { coordinators } = await this.requestAny(subject, (connection, apis) =>
          apis.of('findCoordinator').api.async(connection, kind === 'group' ? 0 : 1, [key]),
        );
        this.#coordinators.set(subject, coordinators[0]);
      }
      try {
        return await this.request(this.#coordinators.get(subject)!, subject, send);
      } catch (error) {
        this.#coordinators.delete(subject);
        throw error;
      }
    });
  }

  /** With ZooKeeper, only the controller creates topics. `send` is told how many brokers are up. */
  requestController<Reply>(subject: string, send: (brokers: number) => Send<Reply>): Promise<Reply> {
    return this.withRetries(async () => {
      const { brokers, controllerId } = await this.#metadata([], subject);
      const controller = brokers.find(({ nodeId }) => nodeId === controllerId) ?? brokers[0];
      return this.request(controller, subject, send(brokers.length));
    });
  }

  /** Those of `names` that exist. With null, all but Kafka's own. */
  async topics(names: readonly string[] | null): Promise<Map<string, Topic>> {
    const reply = await this.#metadata(names, `topic ${names?.join(', ') ?? 'names'}`);
    const brokers = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    this.#known = distinct([this.#known[0], ...brokers.values(), ...this.settings.addresses]);
    const topics = new Map<string, Topic>();
    for (const { name, topicId, partitions, errorCode, isInternal } of reply.topics) {
      if (errorCode !== 0 || (isInternal && !names)) continue;
      const ordered = partitions.toSorted((a, b) => a.partitionIndex - b.partitionIndex);
      const leaders = ordered.map(({ leaderId }) => brokers.get(leaderId));
      const leaderEpochs = ordered.map(({ leaderEpoch }) => leaderEpoch);
      topics.set(name!, { name: name!, id: topicId, leaders, leaderEpochs });
    }
    return topics;
  }

  /** Runs `work` again, for a short while, if it throws a transient error. */
  async withRetries<T>(work: () => Promise<T>): Promise<T> {
    const deadline = performance.now() + RETRY_TRANSIENT_MS;
    for (let delayMs = 5; ; delayMs = Math.min(delayMs * 2, 250)) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof KafkaError && error.isTransient) || performance.now() > deadline) throw error;
      }
      await this.pause(delayMs);
    }
  }

  /** It rejects once the cluster is closed. */
  pause(delayMs: number): Promise<void> {
    return pause(delayMs, undefined, { signal: AbortSignal.any([this.#closing.signal]) });
  }

  async close(): Promise<void> {
    this.#closing.abort(new Error('the connection to Kafka was closed'));
    const pool = this.#pool;
    if (!pool) return;
    const sockets = [...pool].map(([, connection]) => connection.socket);
    const closed = fromCallback<void>((done) => pool.close(done));
    // The client would wait to flush them, which a frozen broker never allows.
    for (const socket of sockets) socket?.destroy();
    await closed;
  }

  #metadata(names: readonly string[] | null, subject: string): Promise<metadataV12.MetadataResponse> {
    return this.requestAny(subject, async (connection, apis) => {
      const { api } = apis.of('metadata');
      const reply = await api.async(connection, names && [...names], false, false).catch(unlessTopicsFail);
      // To a broker that has not yet heard from the controller, every topic is unknown.
      if (reply.brokers.length === 0) throw new Error('it is still starting');
      return reply;
    });
  }

  #versionsOf(connection: Connection, broker: BrokerAddress, client: Client): Promise<ApiVersions> {
    let versions = this.#versions.get(connection);
    if (!versions) {
      // Every broker answers version 0.
      versions = client.apiVersionsV0.api
        .async(connection, '', '')
        .then(({ apiKeys }) => new ApiVersions(client, nameOf(broker), apiKeys));
      this.#versions.set(connection, versions);
      versions.catch(() => this.#versions.delete(connection));
    }
    return versions;
  }

  #sasl(): SASLOptions | undefined {
    const { sasl } = this.settings;
    if (sasl?.mechanism !== 'OAUTHBEARER') return sasl;
    // A broker refuses a token with a challenge, which the client would take for success.
    const tokenRefused = (challenge: Buffer): Error =>
      new SetupError(
        `Kafka refuses the token. Check the option sasl. It says: ${brokerSays(String(challenge), sasl)}`,
      );
    return {
      ...sasl,
      authBytesValidator: (bytes, done) => done(bytes.length > 0 ? tokenRefused(bytes) : null, bytes),
    };
  }
}

/** A cluster gains ids when it is upgraded, so only two that are known can differ. */
export function isSameTopic(id: string, other: string): boolean {
  return id === other || id === NO_TOPIC_ID || other === NO_TOPIC_ID;
}

export function leaderOf({ name, leaders }: Topic, partition: number): BrokerAddress {
  const leader = leaders[partition];
  if (leader) return leader;
  throw new KafkaError(`${name}-${partition} has no leader`, 'LEADER_NOT_AVAILABLE', true);
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

export function nameOf({ host, port }: BrokerAddress): string {
  return `${host}:${port}`;
}

/** The client's own promises need a newer Node than its callbacks do. */
export function fromCallback<T>(start: (done: Callback<T>) => void): Promise<T> {
  return new Promise((resolve, reject) =>
    start((error, result) => (error ? reject(error) : resolve(result!))),
  );
}

function distinct(addresses: readonly BrokerAddress[]): BrokerAddress[] {
  return groupBy(addresses, nameOf).map(([first]) => first);
}

/** The client throws for a missing topic or a partition with no leader, though the rest of the reply is good. */
function unlessTopicsFail(
  error: Error & { response?: metadataV12.MetadataResponse },
): metadataV12.MetadataResponse {
  const UNKNOWN_TOPIC = 3;
  if (error.response?.topics.every(({ errorCode }) => errorCode === 0 || errorCode === UNKNOWN_TOPIC))
    return error.response;
  throw error;
}
