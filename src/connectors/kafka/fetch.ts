// One fetch from one partition. The broker answers with whole record batches, which may reach past either end of
// what is wanted, and which include aborted ones and the markers that end transactions.
import type { Connection, fetchV13, RecordsBatch } from '@platformatic/kafka';
import { messageOf, MillraceError, SourceError } from '../../core/errors.js';
import type { ApiVersions } from './api-versions.js';
import { fromCallback, leaderOf, NO_TOPIC_ID, type Cluster } from './cluster.js';
import { decompressingUpTo, OverflowError } from './decompression.js';
import { KafkaError } from './errors.js';
import { labelOf, leaderEpochOf, type TopicPartition } from './offsets.js';

export const MAX_FETCH_BYTES = 2 ** 20;
export const DEFAULT_MAX_REPLY_BYTES = 64 * 2 ** 20;

const MAX_WAIT_MS = 500;
const FIRST_FLEXIBLE_VERSION = 12;
const FIRST_VERSION_BY_ID = 13;
const RECORD_BATCH_MAGIC = 2;
const IS_TRANSACTIONAL = 0x10;
const IS_CONTROL = 0x20;

export interface FetchSettings {
  readonly readCommitted: boolean;
  /** The most that a reply's compressed batches may grow to. */
  readonly maxReplyBytes: number;
}

export interface Fetch extends TopicPartition {
  readonly offset: number;
  /** One batch comes back even if it is larger. */
  readonly maxBytes: number;
}

export interface Fetched {
  /** As stored. */
  readonly batches: readonly RecordsBatch[];
  /** Those that a consumer sees. */
  readonly visible: readonly RecordsBatch[];
  /** The offset to fetch next. It is the one asked for if nothing came. */
  readonly next: number;
  /** The broker has checked the topic's id. Before Kafka 3.1 it goes by the name. */
  readonly isById: boolean;
}

/** A reply that grows too large is asked for again with fewer batches, so only a batch on its own is refused. */
export async function fetchFrom(cluster: Cluster, request: Fetch, settings: FetchSettings): Promise<Fetched> {
  try {
    return await fetchOnce(cluster, request, settings);
  } catch (error) {
    if (!(error instanceof OverflowError)) throw error;
    if (request.maxBytes === 1) {
      throw new SourceError(
        `the record batch at offset ${request.offset} of ${labelOf(request)} decompresses to more than ` +
          `${settings.maxReplyBytes} bytes. Raise maxReplyBytes.`,
      );
    }
    const maxBytes = Math.max(1, Math.min(error.fittingBytes, request.maxBytes >> 1));
    return fetchFrom(cluster, { ...request, maxBytes }, settings);
  }
}

async function fetchOnce(cluster: Cluster, request: Fetch, settings: FetchSettings): Promise<Fetched> {
  const { topic, partition, offset } = request;
  const { reply, isById } = await cluster.request(
    leaderOf(topic, partition),
    labelOf(request),
    (connection, apis) => send(connection, apis, request, settings),
  );
  const answer = reply.responses.at(0)?.partitions.at(0);
  // A client that is over its quota gets an empty reply, and is told how long to keep quiet.
  if (!answer && reply.throttleTimeMs > 0) {
    await cluster.pause(Math.min(reply.throttleTimeMs, 30_000));
    throw new KafkaError(`Kafka throttles reading ${labelOf(request)}`, 'THROTTLING_QUOTA_EXCEEDED', true);
  }
  const batches = answer?.records ?? [];
  if (batches.some(({ magic }) => magic !== RECORD_BATCH_MAGIC)) throw unreadable(request);
  const visible = visibleOf(batches, answer?.abortedTransactions ?? []);
  return { batches, visible, next: Math.max(offset, ...batches.slice(-1).map(endOf)), isById };
}

async function send(
  connection: Connection,
  apis: ApiVersions,
  request: Fetch,
  { readCommitted, maxReplyBytes }: FetchSettings,
): Promise<{ reply: fetchV13.FetchResponse; isById: boolean }> {
  const { topic, partition, offset, maxBytes } = request;
  const { Reader, ResponseError } = apis.client;
  const atMost = topic.id === NO_TOPIC_ID ? FIRST_VERSION_BY_ID - 1 : Infinity;
  const { api, createRequest, parseResponse } = apis.of('fetch', atMost);
  const [isById, isFlexible] = [api.version >= FIRST_VERSION_BY_ID, api.version >= FIRST_FLEXIBLE_VERSION];
  const wanted = { partition, fetchOffset: BigInt(offset), partitionMaxBytes: maxBytes };
  const partitions = [{ ...wanted, currentLeaderEpoch: leaderEpochOf(request), lastFetchedEpoch: -1 }];
  const topics = [{ topicId: isById ? topic.id : topic.name, partitions }];
  const parse: typeof parseResponse = (id, key, version, pieces) => {
    try {
      // In the pieces that the socket gave, a reply takes a search for every byte that is read.
      const whole = Reader.from(pieces.buffer.buffer);
      return decompressingUpTo(maxReplyBytes, () => parseResponse(id, key, version, whole));
    } catch (error) {
      if (error instanceof ResponseError || error instanceof MillraceError) throw error;
      throw unreadable(request, error);
    }
  };
  const create = (): ReturnType<typeof createRequest> =>
    createRequest(MAX_WAIT_MS, 1, maxBytes, Number(readCommitted), 0, -1, topics, [], '');
  const reply = await fromCallback<fetchV13.FetchResponse>((done) =>
    connection.send(api.key, api.version, create, parse, isFlexible, isFlexible, done),
  );
  return { reply, isById };
}

function unreadable(request: Fetch, error?: unknown): SourceError {
  return new SourceError(
    `what ${labelOf(request)} holds from offset ${request.offset} on cannot be read` +
      `${error ? ` (${messageOf(error)})` : ''}. It is damaged, or in a message format from before Kafka 0.11. ` +
      'Start at a later offset, or copy the records to a new topic.',
  );
}

/** A producer's batches are hidden from the first offset of an aborted transaction up to its marker. */
function visibleOf(
  batches: readonly RecordsBatch[],
  aborted: readonly { producerId: bigint; firstOffset: bigint }[],
): RecordsBatch[] {
  const waiting = aborted.toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<bigint>();
  return batches.filter((batch) => {
    while (waiting.length > 0 && waiting.at(-1)!.firstOffset < endOf(batch))
      aborting.add(waiting.pop()!.producerId);
    if (outcomeOf(batch) === 'abort') aborting.delete(batch.producerId);
    if (batch.attributes & IS_CONTROL) return false;
    return !(isTransactional(batch) && aborting.has(batch.producerId));
  });
}

/** How a transaction ended, if the batch is its marker. Compaction may leave a marker with no record. */
export function outcomeOf({ attributes, records }: RecordsBatch): 'abort' | 'commit' | undefined {
  if (!(attributes & IS_CONTROL) || records.length === 0) return undefined;
  return (['abort', 'commit'] as const)[records[0].key!.readInt16BE(2)];
}

function endOf({ firstOffset, lastOffsetDelta }: RecordsBatch): number {
  return Number(firstOffset) + lastOffsetDelta + 1;
}

export function isTransactional({ attributes }: RecordsBatch): boolean {
  return (attributes & IS_TRANSACTIONAL) !== 0;
}
