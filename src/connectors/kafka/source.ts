// The direct stream: the coordinator names offset ranges, and workers fetch them from the leaders. No consumer
// joins a group, so nothing is rebalanced but by the job itself.
import { SetupError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { Source } from '../spi/source.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { SharedClient } from '../messages/shared-client.js';
import { connectionOf } from './checks.js';
import { checkClient } from './client.js';
import { Cluster } from './cluster.js';
import { Planner } from './planner.js';
import type { KafkaPosition, KafkaRange } from './positions.js';
import { KafkaRangeReader } from './range-reader.js';
import { RecordDecoder, type AnyRecord } from './records.js';
import { SourceRetries } from './retry-limit.js';
import { describe, settingsOf } from './source-settings.js';
import type { KafkaSource, KafkaSourceOptions, OffsetRange } from './types.js';

const REMEMBERED_BATCHES = 100;

/**
 * Reads Kafka topics exactly once. Pass it to `ssc.source`.
 * @example
 * ```ts
 * const clicks = ssc.source(kafkaSource({ brokers: 'localhost:9092', topics: 'clicks', decode: 'json' }));
 * clicks.map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid, or the Kafka client is not installed. It does not connect
 * until the job starts.
 */
export function kafkaSource<D extends Decoder = 'text', K extends Decoder = 'text'>(
  options: KafkaSourceOptions<D, K>,
): KafkaSource<Decoded<D>, Decoded<K>> {
  const settings = settingsOf(options);
  const connection = connectionOf(options);
  const decoder = new RecordDecoder(options);
  checkClient('kafkaSource');
  const { group } = settings;
  const retries = new SourceRetries();
  const reader = new KafkaRangeReader(settings, retries);
  const rangesByTime = new Map<number, readonly KafkaRange[]>();
  const cluster = new SharedClient(() => new Cluster(connection));
  let planner: Planner | undefined;

  const source: Source<AnyRecord, KafkaPosition | true, KafkaRange> & Pick<KafkaSource, 'offsetRanges'> = {
    origin: `kafka:${describe(settings.subscription)}`,
    onGone: settings.onGone,
    open: (context) =>
      retries.attempt('open', () => (planner ??= new Planner(settings, context)).open(cluster.current)),
    plan: (request) => retries.attempt('plan', () => planner!.plan(cluster.current, request)),
    committed:
      group === undefined ? undefined : (positions) => planner!.committed(cluster.current, group, positions),
    async *read(range, context) {
      const { signal } = context;
      for await (const batches of cluster.reading(signal, (held) => reader.read(held, range, context)))
        yield await decoder.recordsIn(batches, range, context);
    },
    onBatch(time, ranges) {
      rangesByTime.set(time, ranges);
      if (rangesByTime.size > REMEMBERED_BATCHES) rangesByTime.delete(rangesByTime.keys().next().value!);
    },
    offsetRanges(time): OffsetRange[] {
      const ranges = rangesByTime.get(time);
      if (!ranges)
        throw new SetupError(
          `offsetRanges knows no batch at ${preview(time)}. Call it in the function that foreachRDD is given, ` +
            'with the time that this function gets, and not in one that runs on the workers.',
        );
      return ranges.map(({ topic, partition, from, until }) => {
        return { topic, partition, fromOffset: from, untilOffset: until };
      });
    },
    close: () => cluster.close(),
  };
  return source as KafkaSource<Decoded<D>, Decoded<K>>;
}
