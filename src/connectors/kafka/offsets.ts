// The offsets that a partition holds, where its leader epochs end, and the offsets that a consumer group has reached.
import type { Connection } from '@platformatic/kafka';
import type { ApiVersions } from './api-versions.js';
import { groupBy, leaderOf, nameOf, type Cluster, type Topic } from './cluster.js';

export interface TopicPartition {
  readonly topic: Topic;
  readonly partition: number;
}

export interface EpochOffset {
  readonly offset: number;
  /** A leader epoch, or -1. */
  readonly epoch: number;
}

/** `stable` is the end for read-committed: where the first open transaction starts. A number is a timestamp. */
export type OffsetSpec = 'start' | 'end' | 'stable' | number;

export function labelOf({ topic, partition }: TopicPartition): string {
  return `${topic.name}-${partition}`;
}

/** Requests name it, so that only the leader of that epoch answers. -1 if the broker tells none. */
export function leaderEpochOf({ topic, partition }: TopicPartition): number {
  return topic.leaderEpochs[partition];
}

/** In the order of `partitions`. For a timestamp after every record, the offset is -1. */
export async function offsetsAt(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  bound: OffsetSpec,
): Promise<number[]> {
  const timestamp = BigInt(typeof bound === 'number' ? bound : bound === 'start' ? -2 : -1);
  const found = new Map<string, number>();
  await requestLeaders(cluster, partitions, async (led, connection, apis) => {
    const topics = byTopic(led, (each) => ({ currentLeaderEpoch: leaderEpochOf(each), timestamp }));
    const reply = await apis.of('listOffsets').api.async(connection, -1, bound === 'stable' ? 1 : 0, topics);
    for (const { name, partitions } of reply.topics)
      for (const { partitionIndex, offset } of partitions)
        found.set(`${name}-${partitionIndex}`, Number(offset));
  });
  return partitions.map((partition) => found.get(labelOf(partition))!);
}

/**
 * In the order of `partitions`: the log's last epoch up to the one named, and where it ends. Undefined if the leader
 * cannot tell.
 */
export async function epochEnds(
  cluster: Cluster,
  partitions: readonly (TopicPartition & { readonly epoch: number })[],
): Promise<(EpochOffset | undefined)[]> {
  const found = new Map<string, EpochOffset>();
  await requestLeaders(cluster, partitions, async (led, connection, apis) => {
    if (!apis.has('offsetForLeaderEpoch')) return;
    const topics = byTopic(led, (each) => ({
      currentLeaderEpoch: leaderEpochOf(each),
      leaderEpoch: each.epoch,
    }));
    const reply = await apis.of('offsetForLeaderEpoch').api.async(connection, -1, topics);
    for (const { topic, partitions } of reply.topics)
      for (const { partition, leaderEpoch, endOffset } of partitions)
        if (endOffset >= 0)
          found.set(`${topic}-${partition}`, { epoch: leaderEpoch, offset: Number(endOffset) });
  });
  return partitions.map((partition) => found.get(labelOf(partition)));
}

/** In the order of `partitions`, and undefined where the group has none. */
export async function groupOffsets(
  cluster: Cluster,
  groupId: string,
  partitions: readonly TopicPartition[],
): Promise<(EpochOffset | undefined)[]> {
  const topics = byTopic(partitions, () => ({})).map(({ name, partitions }) => {
    return { name, partitionIndexes: partitions.map(({ partitionIndex }) => partitionIndex) };
  });
  const committed = await cluster.requestCoordinator('group', groupId, async (connection, apis) => {
    const reply = await apis
      .of('offsetFetch')
      .api.async(connection, [{ groupId, memberEpoch: -1, topics }], true);
    // Before version 8, a reply is about one group.
    return (reply.groups.at(0) ?? (reply as unknown as (typeof reply.groups)[number])).topics;
  });
  const found = new Map<string, EpochOffset>();
  for (const { name, partitions } of committed)
    for (const { partitionIndex, committedOffset: offset, committedLeaderEpoch: epoch } of partitions)
      if (offset >= 0) found.set(`${name}-${partitionIndex}`, { epoch, offset: Number(offset) });
  return partitions.map((partition) => found.get(labelOf(partition)));
}

/** Commits as an outsider, which Kafka allows while the group has no members. */
export async function commitOffsets(
  cluster: Cluster,
  group: string,
  reached: readonly (TopicPartition & EpochOffset)[],
): Promise<void> {
  const topics = byTopic(reached, ({ offset, epoch }) => {
    return { committedOffset: BigInt(offset), committedLeaderEpoch: epoch, committedMetadata: '' };
  });
  await cluster.requestCoordinator('group', group, (connection, apis) =>
    apis.of('offsetCommit').api.async(connection, group, -1, '', null, topics),
  );
}

/** One request to each leader, for the partitions that it leads. */
async function requestLeaders<P extends TopicPartition>(
  cluster: Cluster,
  partitions: readonly P[],
  send: (led: readonly P[], connection: Connection, apis: ApiVersions) => Promise<void>,
): Promise<void> {
  await Promise.all(
    groupBy(partitions, ({ topic, partition }) => nameOf(leaderOf(topic, partition))).map((led) => {
      const subject = `topic ${[...new Set(led.map(({ topic }) => topic.name))].join(', ')}`;
      return cluster.request(leaderOf(led[0].topic, led[0].partition), subject, (connection, apis) =>
        send(led, connection, apis),
      );
    }),
  );
}

function byTopic<P extends TopicPartition, Details>(
  partitions: readonly P[],
  detailsOf: (partition: P) => Details,
): { name: string; partitions: (Details & { partitionIndex: number })[] }[] {
  return groupBy(partitions, ({ topic }) => topic.name).map((same) => ({
    name: same[0].topic.name,
    partitions: same.map((each) => ({ partitionIndex: each.partition, ...detailsOf(each) })),
  }));
}
