// The marks topic. Each of the sink's transactions writes one record here, its commit mark, which names its batch.
// This is a storage format: partition 0, the transactional id as the key, and `{"time":…,"epoch":…}` as the value.
//
// A consumer group's offsets could join the transaction too, but Kafka drops those after a week. A job that had
// been down that long would write its open batch twice, silently. Log compaction keeps a mark for ever.
import { SetupError } from '../../core/errors.js';
import type { Cluster, Topic } from './cluster.js';
import { KafkaError, errorNameOf } from './errors.js';
import { DEFAULT_MAX_REPLY_BYTES, fetchFrom, isTransactional, MAX_FETCH_BYTES, outcomeOf } from './fetch.js';
import { offsetsAt } from './offsets.js';
import type { ProducerRecord } from './producer.js';

export interface CommitMark {
  readonly time: number;
  readonly epoch: number;
}

const NEEDED_CONFIG = { 'cleanup.policy': 'compact' };
/** Small segments are compacted soon, which keeps the search for an old mark short. Confluent Cloud allows no less. */
const TUNED_CONFIG = { ...NEEDED_CONFIG, 'segment.bytes': '52428800', 'delete.retention.ms': '3600000' };

const FIRST_VERSION_WITH_DEFAULT_REPLICAS = 4;
const USUAL_REPLICAS = 3;
const TOPIC_RESOURCE = 2;
const FIRST_SEARCH_OFFSETS = 256;
const EVERY_BATCH = { readCommitted: false, maxReplyBytes: DEFAULT_MAX_REPLY_BYTES };

export function markMessage(topic: string, id: string, { time, epoch }: CommitMark): ProducerRecord {
  return { topic, partition: 0, key: Buffer.from(id), value: Buffer.from(JSON.stringify({ time, epoch })) };
}

/**
 * Whether the batch of `mark` is in the topic already, given the `last` mark there and the last that this writer
 * `sent`. It throws if skipping would lose output and writing might duplicate it.
 */
export function isWritten(
  id: string,
  mark: CommitMark,
  last: CommitMark | undefined,
  sent: CommitMark | undefined,
): boolean {
  if (!last || last.time < mark.time) return false;
  // An epoch has one writer for an id. So its mark is ours, or else that of a run with another checkpoint.
  const isOurs = sent?.time === last.time && sent.epoch === last.epoch;
  if (last.time === mark.time && (last.epoch < mark.epoch || isOurs)) return true;
  throw new Error(
    `${id} has already written the batch at ${last.time} ms, in epoch ${last.epoch}, so epoch ${mark.epoch} may ` +
      'not write this one. Either this process has been replaced, or another job has the same name, or the ' +
      'checkpoint is an old copy, or it is new and the clock is behind. To write all the same, give the output ' +
      'another name.',
  );
}

export async function createMarksTopic(cluster: Cluster, name: string): Promise<void> {
  try {
    await createTopic(cluster, name, TUNED_CONFIG).catch((error: unknown) => {
      if (!['POLICY_VIOLATION', 'INVALID_CONFIG'].includes(errorNameOf(error) ?? '')) throw error;
      return createTopic(cluster, name, NEEDED_CONFIG);
    });
  } catch (error) {
    if (errorNameOf(error) === 'TOPIC_ALREADY_EXISTS') return;
    if (!(
      error instanceof SetupError ||
      (error instanceof KafkaError && error.recoverability === 'permanent')
    ))
      throw error;
    throw new SetupError(
      `${error.message} You can create ${name} yourself, with cleanup.policy=compact, or choose another marksTopic.`,
    );
  }
}

async function createTopic(cluster: Cluster, name: string, config: Record<string, string>): Promise<void> {
  const configs = Object.entries(config).map(([name, value]) => ({ name, value }));
  await cluster.requestController(`creating the marks topic ${name}`, (brokers) => (connection, apis) => {
    const { api } = apis.of('createTopics');
    const replicationFactor =
      api.version >= FIRST_VERSION_WITH_DEFAULT_REPLICAS ? -1 : Math.min(brokers, USUAL_REPLICAS);
    const topic = { name, numPartitions: 1, replicationFactor, assignments: [], configs };
    return api.async(connection, [topic], 10_000, false);
  });
}

export async function checkMarksTopic(cluster: Cluster, name: string): Promise<void> {
  const resource = { resourceName: name, configurationKeys: ['cleanup.policy'] };
  const { results } = await cluster.requestAny(`the settings of topic ${name}`, (connection, apis) =>
    apis
      .of('describeConfigs')
      .api.async(connection, [{ ...resource, resourceType: TOPIC_RESOURCE }], false, false),
  );
  const policy = results[0].configs.find((config) => config.name === 'cleanup.policy')?.value;
  if (policy === 'compact') return;
  throw new SetupError(
    `the marks topic ${name} has cleanup.policy=${policy}, so its marks would expire and a batch could be ` +
      'written twice. Set cleanup.policy=compact on it, or choose another marksTopic.',
  );
}

/** The last committed mark of a transactional id. It is nearly always close to the end, so the search starts there. */
export async function lastMark(cluster: Cluster, topic: Topic, id: string): Promise<CommitMark | undefined> {
  const [start] = await offsetsAt(cluster, [{ topic, partition: 0 }], 'start');
  const [end] = await offsetsAt(cluster, [{ topic, partition: 0 }], 'end');
  for (let span = FIRST_SEARCH_OFFSETS; ; span *= 16) {
    const value = await lastValue(cluster, topic, Buffer.from(id), Math.max(start, end - span), end);
    if (value) return JSON.parse(value.toString()) as CommitMark;
    // A tombstone is how a user clears a mark.
    if (value === null || end - span <= start) return undefined;
  }
}

/** It follows the markers itself. Read-committed would stop at a transaction that any crashed job has left open. */
async function lastValue(
  cluster: Cluster,
  topic: Topic,
  key: Buffer,
  from: number,
  end: number,
): Promise<Buffer | null | undefined> {
  const open = new Map<bigint, Buffer | null>();
  let committed: Buffer | null | undefined;
  for (let offset = from; offset < end;) {
    const request = { topic, partition: 0, offset, maxBytes: MAX_FETCH_BYTES };
    const { batches, next } = await fetchFrom(cluster, request, EVERY_BATCH);
    if (next === offset) throw new KafkaError(`${topic.name}-0 gives nothing at offset ${offset}`);
    for (const batch of batches) {
      const { producerId, records } = batch;
      const outcome = outcomeOf(batch);
      if (outcome === 'commit' && open.has(producerId)) committed = open.get(producerId);
      if (outcome) open.delete(producerId);
      const record = records.findLast((record) => record.key?.equals(key));
      if (record && isTransactional(batch)) open.set(producerId, record.value);
      else if (record) committed = record.value;
    }
    offset = next;
  }
  return committed;
}
