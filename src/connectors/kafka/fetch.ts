// One fetch from one partition. The broker answers with whole record batches, which may reach past either end of
// what is wanted, and which include aborted ones and the markers that end transactions.
import type { fetchV13, RecordsBatch } from '@platformatic/kafka';
import { SourceError } from '../../core/errors.js';
import { called, leaderOf, type Cluster } from './cluster.js';
import { decompressingUpTo, OverflowError } from './decompression.js';
import { KafkaFault } from './faults.js';
import { labelOf, type Partition } from './offsets.js';

export const MAX_FETCH_BYTES = 2 ** 20;
export const DEFAULT_MAX_REPLY_BYTES = 64 * 2 ** 20;

const MAX_WAIT_MS = 500;
const IS_TRANSACTIONAL = 0x10;
const IS_CONTROL = 0x20;

export interface FetchSettings {
  readonly readCommitted: boolean;
  /** The most that a reply's compressed batches may grow to. */
  readonly maxReplyBytes: number;
}

export interface Fetch extends Partition {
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
  const { topic, partition, offset, maxBytes } = request;
  const { readCommitted, maxReplyBytes } = settings;
  const wanted = { partition, fetchOffset: BigInt(offset), partitionMaxBytes: maxBytes };
  const topics = [
    { topicId: topic.id, partitions: [{ ...wanted, currentLeaderEpoch: -1, lastFetchedEpoch: -1 }] },
  ];
  const reply = await cluster.ask(
    leaderOf(topic, partition),
    labelOf(request),
    (connection, { fetchV13, Reader }) =>
      called<fetchV13.FetchResponse>((done) =>
        connection.send(
          fetchV13.api.key,
          fetchV13.api.version,
          () =>
            fetchV13.createRequest(MAX_WAIT_MS, 1, maxBytes, Number(readCommitted), 0, -1, topics, [], ''),
          // In the pieces that the socket gave, a reply takes a search for every byte that is read.
          (id, key, version, pieces) =>
            decompressingUpTo(maxReplyBytes, () =>
              fetchV13.parseResponse(id, key, version, Reader.from(pieces.buffer.buffer)),
            ),
          true,
          true,
          done,
        ),
      ),
  );
  const answer = reply.responses.at(0)?.partitions.at(0);
  // A client that is over its quota gets an empty reply, and is told how long to keep quiet.
  if (!answer && reply.throttleTimeMs > 0) {
    await cluster.pause(Math.min(reply.throttleTimeMs, 30_000));
    throw new KafkaFault(`Kafka throttles reading ${labelOf(request)}`, 'THROTTLING_QUOTA_EXCEEDED', true);
  }
  const batches = answer?.records ?? [];
  const visible = visibleOf(batches, answer?.abortedTransactions ?? []);
  return { batches, visible, next: Math.max(offset, ...batches.slice(-1).map(endOf)) };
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
