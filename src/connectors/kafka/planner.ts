// The source's work on the coordinator: it chooses each batch's offset ranges, and commits offsets to the group.
import { isDeepStrictEqual } from 'node:util';
import type { PlanRequest, SourceContext, SourcePlan, Split } from '../spi/source.js';
import { wholeNumber } from '../../core/option-checks.js';
import { NO_TOPIC_ID, type Cluster } from './cluster.js';
import { Discovery, type PartitionExtent } from './discovery.js';
import { GROUP_IN_USE } from './error-codes.js';
import { KafkaError } from './errors.js';
import { epochsOf, type Epochs } from './leader-epochs.js';
import { commitOffsets, labelOf } from './offsets.js';
import { positionName, STARTED, type KafkaPosition, type Positions, type KafkaRange } from './positions.js';
import { missingTopics, resume } from './resume.js';
import { rateBudget, allocateRecords } from './batch-budget.js';
import type { SourceSettings } from './source-settings.js';
import { RecordSampler } from './record-sampler.js';
import { TruncationCheck } from './truncation.js';

const keyOf = ({ topic, partition }: PartitionExtent): string => `${topic.name}:${topic.id}:${partition}`;

export class Planner {
  readonly #discovery: Discovery;
  readonly #sampler: RecordSampler;
  readonly #truncations: TruncationCheck;
  /** As last seen. */
  #extents: readonly PartitionExtent[] = [];
  #endsAtStart: Map<string, number> | undefined;
  /** The last error from committing offsets, so that each is logged once. */
  #groupError: KafkaError | undefined;
  #hasWarnedOfEpochs = false;

  constructor(
    private readonly settings: SourceSettings,
    private readonly context: SourceContext,
  ) {
    this.#discovery = new Discovery(settings);
    this.#sampler = new RecordSampler(settings);
    this.#truncations = new TruncationCheck(settings);
  }

  async open(cluster: Cluster): Promise<void> {
    this.#extents = await this.#discovery.extents(cluster);
    this.#endsAtStart ??= new Map(this.#extents.map((extent) => [keyOf(extent), extent.end]));
  }

  async plan(
    cluster: Cluster,
    request: PlanRequest<KafkaPosition | true>,
  ): Promise<SourcePlan<KafkaPosition | true, KafkaRange>> {
    const { settings } = this;
    const { logger, drain, batchIntervalMs } = this.context;
    const { time, positions, maxRecords, maxBytes } = request;
    const extents = (this.#extents = await this.#discovery.extents(cluster, time));
    const endAtStart = (extent: PartitionExtent): number => this.#endsAtStart!.get(keyOf(extent)) ?? 0;
    const truncations = this.#truncations;
    const resuming = { cluster, settings, logger, truncations, positions, extents, endAtStart, time };
    const advance = missingTopics(resuming);
    if (!positions.has(STARTED)) advance.push([STARTED, true]);
    const resumed = await resume(resuming);

    const lags = [...resumed].map(([extent, position]) => {
      const from = position.offset;
      return {
        ...extent,
        position,
        from,
        readableEnd: extent.end,
        end: Math.max(from, Math.min(extent.end, drain ? endAtStart(extent) : Infinity)),
      };
    });
    const sizes = await this.#sampler.sizes(cluster, lags, time);
    const most = rateBudget(settings.maxRatePerPartition, time, batchIntervalMs);
    const backlogs = lags.map(({ from, end }, i) => ({
      records: Math.min(end - from, most),
      bytesPerRecord: sizes[i],
    }));
    const allocated = allocateRecords(backlogs, maxRecords, maxBytes, time / batchIntervalMs);

    const splits: Split<KafkaRange>[] = [];
    const waiting: string[] = [];
    let [caughtUp, bytes, backlogBytes, backlogRecords] = [true, 0, 0, 0];
    for (const [i, lag] of lags.entries()) {
      const { topic, partition, position, from, end } = lag;
      const until = await this.#sampler.until(cluster, lag, allocated[i]);
      const name = positionName(topic.name, partition);
      const shard = `${topic.name}/${partition}`;
      const log = truncations.epochsOf(lag);
      if (log.length === 0) this.#warnOfNoEpochs(lag);
      const reached = { ...position, offset: until, ...withEpochs(log, 0, until) };
      if (!isDeepStrictEqual(positions.get(name), reached)) advance.push([name, reached]);
      if (until > from) {
        const offsets = { from, until, ...withEpochs(log, from, until) };
        const range = { topic: topic.name, topicId: topic.id, partition, ...offsets };
        const affinity = wholeNumber(
          settings.pin?.(topic.name, partition) ?? position.slot,
          'what pin returns',
          0,
        );
        splits.push({ range, records: allocated[i], affinity, shard });
      }
      // Ranges pass over markers, and the end stops at an open transaction, so neither keeps a partition here.
      // What a drain leaves for the next run does.
      if (until < lag.readableEnd) waiting.push(shard);
      caughtUp &&= until >= Math.min(end, endAtStart(lag));
      bytes += Math.round(allocated[i] * sizes[i]);
      backlogBytes += Math.round((end - until) * sizes[i]);
      // In offsets, as Kafka's own tools count lag: markers and compacted records are among them.
      backlogRecords += end - until;
    }
    return { splits, advance, caughtUp, bytes, backlogBytes, backlogRecords, waiting };
  }

  async committed(cluster: Cluster, group: string, positions: Positions): Promise<void> {
    if (this.#groupError?.recoverability === 'permanent') return;
    const reached = this.#extents.flatMap(({ topic, partition }) => {
      const position = positions.get(positionName(topic.name, partition)) as KafkaPosition | undefined;
      if (position?.topicId !== topic.id) return [];
      return [{ topic, partition, offset: position.offset, epoch: position.epochs?.at(-1)?.[0] ?? -1 }];
    });
    try {
      if (reached.length > 0) await commitOffsets(cluster, group, reached);
      this.#groupError = undefined;
    } catch (error) {
      // The checkpoint is what counts, so a group that takes no offsets must not stop the reading.
      if (!(error instanceof KafkaError) || error.errorName === undefined) throw error;
      const previous = this.#groupError?.errorName ?? '';
      const isInUse = GROUP_IN_USE.has(error.errorName);
      this.#groupError = error;
      if (error.errorName === previous || (isInUse && GROUP_IN_USE.has(previous))) return;
      const offering =
        error.recoverability === 'permanent' ? 'no more until it starts again' : 'them after each batch';
      this.context.logger.warn(
        isInUse
          ? `group ${group} has consumers, so it takes no offsets. Give the job its own group.`
          : `group ${group} takes no offsets (${error.errorName}). The job goes on, and offers ${offering}. ` +
              error.message,
      );
    }
  }

  #warnOfNoEpochs(extent: PartitionExtent): void {
    if (this.#hasWarnedOfEpochs) return;
    this.#hasWarnedOfEpochs = true;
    const remade = extent.topic.id === NO_TOPIC_ID ? ', or a topic that is made again,' : '';
    this.context.logger.warn(
      `Kafka reports no leader epochs for ${labelOf(extent)}, so a log that is truncated${remade} may grow past ` +
        "the job's position unnoticed. Kafka 2.3 and later report them.",
    );
  }
}

function withEpochs(log: Epochs, from: number, until: number): { epochs?: Epochs } {
  const epochs = epochsOf(log, from, until);
  return epochs ? { epochs } : {};
}
