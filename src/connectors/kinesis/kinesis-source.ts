// A Kinesis stream as a replayable source. The planner polls the shards, and names ranges of what it has seen.
// A batch on the planner's thread takes those very records; any other fetches them again.
import { BLOCK_RECORDS } from '../../data/block.js';
import type { PlanRequest, ReadContext, Source, SourceContext, SourcePlan } from '../spi/source.js';
import { Decoding } from '../messages/decoding.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { SharedClient } from '../messages/shared-client.js';
import { checkPeer } from '../optional-peer.js';
import { Refusals } from '../refusals.js';
import { KinesisApi, NEEDED_BY, PEERS, type StoredRecord } from './kinesis-api.js';
import { settingsOf, type KinesisOptions, type KinesisRecord, type KinesisSettings } from './options.js';
import type { KinesisPosition, ShardRange } from './positions.js';
import { KinesisRangeReader } from './range-reader.js';
import { ShardPlanner } from './shard-planner.js';

/**
 * Reads a Kinesis data stream exactly once. Pass it to `ssc.source`.
 * @example
 * ```ts
 * const clicks = ssc.source(kinesisSource({ stream: 'clicks', region: 'eu-west-1', decode: 'json' }));
 * clicks.map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid, or the AWS SDK is not installed. It does not connect
 * until the job starts.
 */
export function kinesisSource<D extends Decoder = 'text'>(
  options: KinesisOptions<D>,
): Source<KinesisRecord<Decoded<D>>> {
  const source = new KinesisSource<Decoded<D>>(settingsOf(options), new Decoding(options));
  for (const peer of PEERS) checkPeer(peer, NEEDED_BY, PEERS.join(' '));
  return source;
}

class KinesisSource<T> implements Source<KinesisRecord<T>, KinesisPosition, ShardRange> {
  readonly origin: string;
  readonly onGone: 'fail' | 'skip';
  readonly #refusals = new Refusals();
  readonly #client = new SharedClient(() => {
    const api = new KinesisApi(this.settings, this.#refusals);
    return { api, reader: new KinesisRangeReader(api), close: () => api.close() };
  });
  #planner: ShardPlanner | undefined;
  /** When it was first opened. A fault must move neither `'latest'` nor the end of a drain. */
  #startedAt: number | undefined;

  constructor(
    private readonly settings: KinesisSettings,
    private readonly decoding: Decoding,
  ) {
    this.origin = `kinesis:${settings.stream}`;
    this.onGone = settings.onGone;
  }

  open({ logger }: SourceContext): Promise<void> {
    this.#planner = new ShardPlanner(this.#client.current.api, logger, (this.#startedAt ??= Date.now()));
    return this.#planner.list();
  }

  plan(request: PlanRequest<KinesisPosition>): SourcePlan<KinesisPosition, ShardRange> {
    return this.#planner!.plan(request);
  }

  async *read(range: ShardRange, context: ReadContext): AsyncGenerator<KinesisRecord<T>[]> {
    const { signal } = context;
    const held = this.#planner?.find(range);
    const pages = held ? [held] : this.#client.reading(signal, ({ reader }) => reader.read(range, signal));
    for await (const entries of pages) yield* this.#decode(range.shard, entries, context);
  }

  close(): void | Promise<void> {
    this.#planner?.stop();
    this.#planner = undefined;
    return this.#client.close();
  }

  async *#decode(
    shard: string,
    entries: readonly StoredRecord[],
    context: ReadContext,
  ): AsyncGenerator<KinesisRecord<T>[]> {
    let records: KinesisRecord<T>[] = [];
    for (const { sequence, arrivedAt: timestamp, messages } of entries) {
      for (const [subsequence, { key, data }] of messages.entries()) {
        try {
          let value = this.decoding.decode(data);
          if (value instanceof Promise) value = await value;
          records.push({ value: value as T, key, timestamp, position: { shard, sequence, subsequence } });
        } catch (error) {
          const part = messages.length > 1 ? `part ${subsequence} of ` : '';
          const position = `${part}sequence ${sequence} of ${shard}`;
          this.decoding.rejectOrRetry({ bytes: data, error, position }, context);
        }
      }
      if (records.length < BLOCK_RECORDS) continue;
      yield records;
      records = [];
    }
    if (records.length > 0) yield records;
  }
}
