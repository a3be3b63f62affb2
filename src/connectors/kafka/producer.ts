// One producer epoch of a transactional id. Starting it fences the previous producer, and ends its open transaction.
// After any failure it must be dropped: a request that is sent again could land in the next transaction.
import type { CreateRecordsBatchOptions, MessageRecord, NumericMap, produceV9 } from '@platformatic/kafka';
import { SetupError } from '../../core/errors.js';
import { loadClient } from './client.js';
import { fromCallback, groupBy, leaderOf, nameOf, type Cluster, type Topic } from './cluster.js';
import type { BrokerAddress } from './checks.js';

/** A topic takes record batches of a megabyte, unless it is set up otherwise. */
const MAX_REQUEST_BYTES = 2 ** 19;
const RECORD_OVERHEAD_BYTES = 24;
const REPLICATION_TIMEOUT_MS = 15_000;
const ALL_REPLICAS = -1;
const FIRST_VERSION_WITH_ZSTD = 7;
const FIRST_FLEXIBLE_VERSION = 9;

export interface ProducerRecord {
  readonly topic: string;
  readonly partition: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers?: Map<Buffer, Buffer | null>;
  readonly timestamp?: bigint;
}

export interface ProducerSettings {
  readonly transactionTimeoutMs: number;
  readonly compression: CreateRecordsBatchOptions['compression'];
}

export class Producer {
  private constructor(
    private readonly cluster: Cluster,
    private readonly identity: { transactionalId: string; producerId: bigint; producerEpoch: number },
    private readonly compression: ProducerSettings['compression'],
    /** By `topic:partition`. */
    private readonly sequences: NumericMap,
  ) {}

  static async start(
    cluster: Cluster,
    transactionalId: string,
    settings: ProducerSettings,
  ): Promise<Producer> {
    const { NumericMap } = await loadClient();
    const { producerId, producerEpoch } = await cluster.requestCoordinator(
      'transactional id',
      transactionalId,
      (connection, apis) =>
        apis
          .of('initProducerId')
          .api.async(connection, transactionalId, settings.transactionTimeoutMs, -1n, -1),
    );
    const identity = { transactionalId, producerId, producerEpoch };
    return new Producer(cluster, identity, settings.compression, new NumericMap());
  }

  /** Writes all of the messages or none. If it throws, either may have happened. */
  async transact(messages: readonly ProducerRecord[], topics: ReadonlyMap<string, Topic>): Promise<void> {
    const { cluster, identity } = this;
    const { transactionalId } = identity;
    const touched = groupBy(messages, ({ topic }) => topic).map((same) => {
      return { name: same[0].topic, partitions: [...new Set(same.map(({ partition }) => partition))] };
    });
    const leader = ({ topic, partition }: ProducerRecord): BrokerAddress =>
      leaderOf(topics.get(topic)!, partition);
    const byLeader = groupBy(messages, (message) => nameOf(leader(message)));
    await cluster.requestCoordinator('transactional id', transactionalId, (connection, apis) =>
      apis
        .of('addPartitionsToTxn')
        .api.async(connection, [{ ...identity, verifyOnly: false, topics: touched }]),
    );
    await Promise.all(
      byLeader.map(async (led) => {
        for (const request of requestsOf(led)) await this.#produce(leader(led[0]), request);
      }),
    );
    await this.#end(true);
  }

  /** So that readers need not wait for the timeout. It may be fenced, or have nothing open, which is not an error. */
  async abandon(): Promise<void> {
    await this.#end(false).catch(() => {});
  }

  async #end(commits: boolean): Promise<void> {
    const { transactionalId, producerId, producerEpoch } = this.identity;
    await this.cluster.requestCoordinator('transactional id', transactionalId, (connection, apis) =>
      apis.of('endTxn').api.async(connection, transactionalId, producerId, producerEpoch, commits),
    );
  }

  async #produce(leader: BrokerAddress, messages: ProducerRecord[]): Promise<void> {
    const { sequences, compression } = this;
    const options = { ...this.identity, compression, sequences };
    const records = messages as unknown as MessageRecord[];
    await this.cluster.request(
      leader,
      `topic ${[...new Set(messages.map(({ topic }) => topic))].join(', ')}`,
      (connection, apis) =>
        fromCallback<produceV9.ProduceResponse>((done) => {
          const { api, createRequest, parseResponse } = apis.of('produce');
          if (compression === 'zstd' && api.version < FIRST_VERSION_WITH_ZSTD)
            throw new SetupError(
              `compression is 'zstd', which Kafka at ${nameOf(leader)} does not take. Use 'gzip'.`,
            );
          const isFlexible = api.version >= FIRST_FLEXIBLE_VERSION;
          const request = (): ReturnType<typeof createRequest> =>
            createRequest(ALL_REPLICAS, REPLICATION_TIMEOUT_MS, records, options);
          connection.send(api.key, api.version, request, parseResponse, isFlexible, isFlexible, done);
        }),
    );
    for (const { topic, partition } of messages) {
      const name = `${topic}:${partition}`;
      sequences.set(name, (sequences.getWithDefault(name, 0) + 1) % 2 ** 31);
    }
  }
}

function* requestsOf(messages: readonly ProducerRecord[]): Generator<ProducerRecord[]> {
  let [request, requestBytes]: [ProducerRecord[], number] = [[], 0];
  for (const message of messages) {
    let bytes = RECORD_OVERHEAD_BYTES + (message.key?.length ?? 0) + (message.value?.length ?? 0);
    for (const [name, value] of message.headers ?? []) bytes += 8 + name.length + (value?.length ?? 0);
    if (request.length > 0 && requestBytes + bytes > MAX_REQUEST_BYTES) {
      yield request;
      [request, requestBytes] = [[], 0];
    }
    request.push(message);
    requestBytes += bytes;
  }
  yield request;
}
