// Finds the offset at which each partition resumes: its stored position, or else the start that the options give.
// It also detects records that were lost to retention, deletion or truncation.
import { InputGoneError, SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { isSameTopic, NO_TOPIC_ID, type Cluster } from './cluster.js';
import type { PartitionExtent } from './discovery.js';
import { groupOffsets, labelOf, leaderEpochOf, offsetsAt } from './offsets.js';
import { partitionsIn, positionName, SKIP_REMEDY, STARTED } from './positions.js';
import type { Advance, KafkaPosition, Positions } from './positions.js';
import { covers, type SourceSettings } from './source-settings.js';
import { truncation, type TruncationCheck } from './truncation.js';

/** How long the positions of a deleted topic are kept, to notice if it is made again. */
const REMEMBER_MS = 7 * 86_400_000;

export interface ResumeContext {
  readonly cluster: Cluster;
  readonly settings: SourceSettings;
  readonly logger: Logger;
  readonly truncations: TruncationCheck;
  readonly positions: Positions;
  readonly extents: readonly PartitionExtent[];
  /** The batch's. */
  readonly time: number;
  /** A partition's end when the source was first opened. */
  readonly endAtStart: (extent: PartitionExtent) => number;
}

type Start = Pick<KafkaPosition, 'offset' | 'epochs'>;

/** In the order of the extents, less those that wait for a starting time. It loads their leader epochs. */
export async function resume(context: ResumeContext): Promise<Map<PartitionExtent, KafkaPosition>> {
  const { cluster, positions, extents, truncations } = context;
  const storedFor = ({ topic, partition }: PartitionExtent): KafkaPosition | undefined =>
    positions.get(positionName(topic.name, partition)) as KafkaPosition | undefined;
  const starts = await startsOf(
    context,
    extents.filter((extent) => !storedFor(extent)),
  );
  let slots = 0;
  for (const [, , { slot }] of partitionsIn(positions)) slots = Math.max(slots, slot + 1);
  const stored = new Map<PartitionExtent, KafkaPosition>();
  for (const extent of extents) {
    const start = starts.get(extent);
    const position = storedFor(extent) ?? (start && { topicId: extent.topic.id, ...start, slot: slots++ });
    if (position) stored.set(extent, position);
  }
  const load = (from: Map<PartitionExtent, KafkaPosition>): Promise<void> =>
    truncations.load(
      cluster,
      [...from].map(([extent, { offset, epochs }]) => ({ ...extent, offset, epochs })),
    );
  await load(stored);
  const resumed = new Map<PartitionExtent, KafkaPosition>();
  for (const [extent, position] of stored) {
    const offset = await firstReadableOffset(context, extent, position);
    resumed.set(extent, { topicId: extent.topic.id, offset, slot: position.slot });
  }
  // A partition that goes back needs earlier epochs.
  await load(resumed);
  return resumed;
}

async function startsOf(
  context: ResumeContext,
  fresh: readonly PartitionExtent[],
): Promise<Map<PartitionExtent, Start | undefined>> {
  if (fresh.length === 0) return new Map();
  const { cluster, settings, positions, endAtStart, time } = context;
  const { group, startAt, startOffsets } = settings;
  const committed = group === undefined ? [] : await groupOffsets(cluster, group, fresh);
  const timed = typeof startAt === 'number' ? await offsetsAt(cluster, fresh, startAt) : undefined;
  const byDefault = (extent: PartitionExtent, i: number): number | undefined => {
    if (timed && timed[i] >= 0) return timed[i];
    // Until that time, what follows the present end may still be too early.
    if (typeof startAt === 'number') return startAt > time ? undefined : extent.end;
    if (startAt === 'earliest' || positions.has(STARTED)) return extent.start;
    return Math.max(extent.start, endAtStart(extent));
  };
  const startOf = (extent: PartitionExtent, i: number): Start | undefined => {
    const [named, reached] = [startOffsets.get(labelOf(extent)), committed.at(i)];
    if (named === undefined && reached) {
      const { offset, epoch } = reached;
      // A group tells only that no record before its offset is of a later epoch. An epoch that is still to come
      // was copied from another cluster.
      return epoch >= 0 && epoch <= leaderEpochOf(extent)
        ? { offset, epochs: [[epoch, offset]] }
        : { offset };
    }
    const offset = named ?? byDefault(extent, i);
    return offset === undefined ? undefined : { offset };
  };
  return new Map(fresh.map((extent, i) => [extent, startOf(extent, i)]));
}

async function firstReadableOffset(
  { cluster, settings, logger, truncations }: ResumeContext,
  extent: PartitionExtent,
  stored: KafkaPosition,
): Promise<number> {
  const { offset, topicId, epochs, missingSince } = stored;
  const label = labelOf(extent);
  const lost = (problem: string, instead: number): number => {
    if (settings.onGone === 'fail') throw new InputGoneError(`${problem} ${SKIP_REMEDY}`);
    logger.warn(`${problem} Reading goes on from offset ${instead}.`);
    return instead;
  };
  const hasIds = topicId !== NO_TOPIC_ID && extent.topic.id !== NO_TOPIC_ID;
  if (!isSameTopic(topicId, extent.topic.id) || (!hasIds && missingSince !== undefined)) {
    const problem = `topic ${extent.topic.name} was deleted and made again`;
    return lost(
      `${problem}, so any records that ${label} had from offset ${offset} on are lost.`,
      extent.start,
    );
  }
  if (offset < extent.start)
    return lost(
      `offsets ${offset} to ${extent.start - 1} of ${label} were deleted before they were read.`,
      extent.start,
    );
  const truncationOffset = await truncations.truncatedAt(cluster, { ...extent, offset, epochs });
  if (truncationOffset !== undefined)
    return lost(
      `${truncation(label, truncationOffset)}. Kafka has lost the records that were at offsets ${truncationOffset} to ${offset - 1}, which ` +
        'the job had passed, and any after them.',
      truncationOffset,
    );
  if (offset <= extent.end) return offset;
  // An offset that another consumer reached may lie within an open transaction.
  const [end] = await offsetsAt(cluster, [extent], 'end');
  if (offset <= end) return offset;
  return lost(
    `${label} ends before offset ${offset}: offsets ${end} to ${offset - 1} are lost, or never existed.`,
    end,
  );
}

/** Notes subscribed topics that have been deleted, and refuses a name that has never been seen. */
export function missingTopics({ settings, logger, positions, extents, time }: ResumeContext): Advance {
  const { subscription } = settings;
  const present = new Set(extents.map(({ topic }) => topic.name));
  const seen = new Set(present);
  const advance: Advance = [];
  for (const [topic, partition, position] of partitionsIn(positions)) {
    if (present.has(topic) || !covers(subscription, topic)) continue;
    const name = positionName(topic, partition);
    if (position.missingSince === undefined) {
      if (!seen.has(topic)) logger.warn(`topic ${topic} has been deleted, with any records not yet read.`);
      advance.push([name, { ...position, missingSince: time }]);
    } else if (subscription instanceof RegExp && time - position.missingSince > REMEMBER_MS)
      advance.push([name, undefined]);
    seen.add(topic);
  }
  const unknown =
    subscription instanceof RegExp ? undefined : [...subscription.keys()].find((t) => !seen.has(t));
  if (unknown !== undefined)
    throw new SetupError(`there is no topic ${unknown}. Check its name, or create it.`);
  return advance;
}
