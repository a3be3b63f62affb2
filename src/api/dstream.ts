// `DStream`, and the classes that its methods return. They refer to each other, and so share this file.
import type {
  CsvSaveOptions,
  HadoopSaveOptions,
  ObjectSaveOptions,
} from '../connectors/files/outputs/save-options.js';
import { renderRecord } from '../connectors/render.js';
import { formatDuration, type Duration } from '../core/duration.js';
import { keyId } from '../data/keys.js';
import { wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import type { PartitionInfo, Sink } from '../connectors/spi/sink.js';
import { Site } from '../core/site.js';
import { reducing, type Aggregator } from '../operators/combine.js';
import { SIDE_PORT } from '../operators/operator.js';
import { asPair } from '../operators/narrow.js';
import type { State } from '../operators/keyed/state-handle.js';
import type { Comparator } from '../operators/stateless/top.js';
import type { Node, Output } from '../plan/node.js';
import { slideOf } from '../plan/schedule.js';
import { aggregatorOf, anyFunction, at, durationAt, plainFunction } from './checks.js';
import { Dataset, type Held, type Inferred, type Pair, type Reduced } from './dataset.js';
import {
  duplicatesNode,
  intervalJoinNode,
  watermarkNode,
  type DropDuplicatesOptions,
  type IntervalJoinOptions,
  type TimeOf,
  type WatermarkOptions,
} from './event-time.js';
import { EventWindowBuilder, type EventWindowOptions, type WindowResult } from './event-windows.js';
import type { GraphBuilder, Named } from './graph-builder.js';
import { sliceOf } from './history.js';
import {
  mapWithStateNode,
  updateStateNode,
  type MapWithStateOptions,
  type StateOptions,
} from './keyed-state.js';
import { aggregated, asOneKey, counting, narrow, ones, pairedWithOne, topOf, valuesByKey } from './nodes.js';
import { printOutput, rddOutput, runningOutput, sinkOutput } from '../execution/outputs.js';
import { RDD } from './rdd.js';
import { addSaving } from './saving.js';
import { transformNode, type TransformCallback } from './transform.js';
import {
  countWindowNode,
  type ReduceWindowOptions,
  reduceWindowNode,
  windowNode,
  type ReduceByKeyWindowOptions,
  type WindowOptions,
} from './windows.js';

declare module '../connectors/spi/dataset-kinds.js' {
  interface Kinds<T> {
    stream: DStream<T>;
  }
}

/** A stream: a series of batches. Its methods build the job's graph, and nothing runs until the job starts. */
export class DStream<T> extends Dataset<T, 'stream'> {
  /** @internal */
  constructor(
    node: Node,
    /** @internal */ readonly builder: GraphBuilder,
  ) {
    super(node);
  }

  /** How often the stream has a batch, in milliseconds. */
  get slideDuration(): number {
    return slideOf(this.node) ?? this.builder.intervalMs;
  }

  /**
   * One record for each batch: how many records it has.
   * @example
   * ```ts
   * lines.count().print();
   * ```
   * @throws `SetupError` if the job has started.
   */
  count(): DStream<number> {
    const site = this.site('count');
    return this.derive(aggregated(site, ones(site, this.node), counting, 0));
  }

  /**
   * Merges each batch's records into one, in their order. An empty batch stays empty.
   * @example
   * ```ts
   * const total = numbers.reduce((a, b) => a + b);
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or the job has started.
   */
  reduce(fn: (a: T, b: T) => T): DStream<T> {
    const site = this.site('reduce');
    return this.derive(aggregated(site, this.node, reducing(plainFunction(site, fn))));
  }

  /**
   * Each batch's `n` greatest records, greatest first. `compare` is as for `Array.sort`.
   * @example
   * ```ts
   * pairs.top(3, ([, a], [, b]) => a - b).print();
   * ```
   * @throws `SetupError` if `n` is not a whole number, `compare` is async or not a function, or the job has
   * started.
   */
  top(n: number, compare?: Comparator<T>): DStream<T> {
    return this.derive(topOf(this.site('top'), this.node, n, compare));
  }

  /**
   * At each slide, the records of the batches in the window, oldest first.
   * @example
   * ```ts
   * lines.window({ window: '30s', slide: '10s' }).print();
   * ```
   * @throws `SetupError` if the window or slide is not a multiple of this stream's slide, an option is invalid, or
   * the job has started.
   */
  window(options: WindowOptions): DStream<T> {
    return this.derive(windowNode(this.builder, this.site('window'), this.node, options));
  }

  /**
   * At each slide, how many records the window has.
   * @example
   * ```ts
   * lines.countByWindow({ window: '30s', slide: '10s' }).print();
   * ```
   * @throws `SetupError` if the window or slide is not a multiple of this stream's slide, an option is invalid, or
   * the job has started.
   */
  countByWindow(options: WindowOptions): DStream<number> {
    const site = this.site('countByWindow');
    const count = (pairs: Node): Node => countWindowNode(this.builder, site, pairs, options, 0);
    return this.derive(asOneKey(site, ones(site, this.node), count));
  }

  /**
   * At each slide, each distinct record in the window, with how often it occurs.
   * @example
   * ```ts
   * words.countByValueAndWindow({ window: '30s', slide: '10s' }).print();
   * ```
   * @throws `SetupError` if the window or slide is not a multiple of this stream's slide, an option is invalid, or
   * the job has started.
   */
  countByValueAndWindow(options: WindowOptions): DStream<[T, number]> {
    const site = this.site('countByValueAndWindow');
    return this.derive(countWindowNode(this.builder, site, pairedWithOne(site, this.node), options));
  }

  /**
   * At each slide, the window's records merged into one. An empty window gives none.
   * @example
   * ```ts
   * const peak = numbers.reduceByWindow((a, b) => Math.max(a, b), { window: '1m' });
   * ```
   * @throws `SetupError` if `fn` is async or not a function, the window or slide is not a multiple of this
   * stream's slide, an option is invalid, or the job has started.
   */
  reduceByWindow(fn: (a: T, b: T) => T, options: NoInfer<ReduceWindowOptions<T>>): DStream<T> {
    const site = this.site('reduceByWindow');
    const reduce = (pairs: Node): Node =>
      reduceWindowNode(this.builder, site, pairs, { fn, takes: ['inverse'] }, options);
    return this.derive(asOneKey(site, this.node, reduce));
  }

  /**
   * At each slide, each key with its values in the window, oldest first.
   * @example
   * ```ts
   * pairs.groupByKeyAndWindow({ window: '30s', slide: '10s' }).print();
   * ```
   * @throws `SetupError` if the window or slide is not a multiple of this stream's slide, an option is invalid, or
   * the job has started.
   */
  groupByKeyAndWindow<K, V>(this: DStream<Pair<K, V>>, options: WindowOptions): DStream<[K, V[]]> {
    const site = this.site('groupByKeyAndWindow');
    // A record that is no pair must fail its own batch. Stored in the window, it would fail every restart.
    const pairs = narrow(site, this.node, 'map', (pair) => (keyId(asPair(pair)[0]), pair));
    return this.derive(valuesByKey(site, windowNode(this.builder, site, pairs, options)));
  }

  /**
   * At each slide, each key's values in the window, merged. The cost of a slide depends on its input and output,
   * and not on the window's length.
   * @example
   * ```ts
   * pairs.reduceByKeyAndWindow((a, b) => a + b, { window: '30s', slide: '10s' }).print();
   * ```
   * @throws `SetupError` if `fn` is async or not a function, the window or slide is not a multiple of this
   * stream's slide, an option is invalid, or the job has started.
   */
  reduceByKeyAndWindow<K, V>(
    this: DStream<Pair<K, V>>,
    fn: (a: V, b: V) => Reduced<V>,
    options: NoInfer<ReduceByKeyWindowOptions<K, V>>,
  ): DStream<[K, V]> {
    const site = this.site('reduceByKeyAndWindow');
    const takes = ['inverse', 'filter', 'keepDeparted'];
    const totals = reduceWindowNode(this.builder, site, this.node, { fn, takes }, options);
    const { filter } = options;
    return this.derive(
      filter ? narrow(site, totals, 'filter', plainFunction(site, filter, 'filter')) : totals,
    );
  }

  /**
   * Keeps a state for each key. In every batch `fn` is called for every key that has a state or new values, and
   * the stream has all the states. Returning `undefined` deletes the key. For many keys, `mapWithState` is faster.
   * @example
   * ```ts
   * const totals = pairs.updateStateByKey(
   *   (values, total: number = 0) => values.reduce((a, b) => a + b, total),
   *   { name: 'totals' },
   * );
   * ```
   * @throws `SetupError` if `fn` is async or not a function, an option is invalid, or the job has started.
   */
  updateStateByKey<K, V, S = V>(
    this: DStream<Pair<K, V>>,
    fn: (values: V[], state: S | undefined, key: K, time: number) => Reduced<S> | undefined,
    options: StateOptions<NoInfer<K>, S> = {},
  ): DStream<[K, S]> {
    return this.derive(updateStateNode(this.builder, this.site('updateStateByKey'), this.node, fn, options));
  }

  /**
   * Calls `fn` for each record, with its key's state. The stream has the results, except those that are
   * `undefined`. With a `timeout`, a key that has been idle for that long gets a last call in which `value` is
   * undefined.
   * @example
   * ```ts
   * const totals = pairs.mapWithState(
   *   (key, n, state: State<number>) => {
   *     state.update((state.getOption() ?? 0) + n);
   *     return [key, state.get()];
   *   },
   *   { name: 'totals' },
   * );
   * ```
   * @throws `SetupError` if `fn` is async or not a function, an option is invalid, or the job has started.
   */
  mapWithState<K, V, S = V, U extends Inferred = Inferred>(
    this: DStream<Pair<K, V>>,
    fn: (key: K, value: V, state: State<S>, time: number) => U | void,
    options?: StateOptions<NoInfer<K>, S> & { readonly timeout?: undefined },
  ): MapWithStateDStream<K, S, Exclude<U, undefined>>;
  mapWithState<K, V, S = V, U extends Inferred = Inferred>(
    this: DStream<Pair<K, V>>,
    fn: (key: K, value: V | undefined, state: State<S>, time: number) => U | void,
    options: MapWithStateOptions<NoInfer<K>, S>,
  ): MapWithStateDStream<K, S, Exclude<U, undefined>>;
  mapWithState(fn: unknown, options: MapWithStateOptions<unknown, unknown> = {}): unknown {
    const node = mapWithStateNode(this.builder, this.site('mapWithState'), this.node, fn, options);
    return new MapWithStateDStream(node, this.builder);
  }

  /**
   * Assigns event time to the stream. Each source partition's watermark is its maximum event time minus
   * `lateness`, and the stream's is the minimum over the partitions that are not idle. Call it before anything
   * that moves records, such as `mapAsync`.
   * @example
   * ```ts
   * const timed = events.withWatermark((event) => event.time, { lateness: '5s' });
   * ```
   * @throws `SetupError` if `time` is async or not a function, an option is invalid, it follows an arrival-time
   * window, or the job has started.
   */
  withWatermark(time: TimeOf<T>, options: WatermarkOptions = {}): DStream<T> {
    return this.derive(watermarkNode(this.site('withWatermark'), this.node, time, options));
  }

  /**
   * Groups each key's values by their event time: in tumbling or sliding windows, or with `gap` in sessions.
   * @example
   * ```ts
   * events
   *   .withWatermark((event) => event.time, { lateness: '5s' })
   *   .keyBy((event) => event.user)
   *   .eventWindow({ time: (event) => event.time, window: '1m' })
   *   .count()
   *   .print();
   * ```
   * @throws `SetupError` if the stream has no watermark, an option is invalid, or the job has started.
   */
  eventWindow<K, V>(this: DStream<Pair<K, V>>, options: NoInfer<EventWindowOptions<V>>): EventWindows<K, V> {
    const windows = new EventWindowBuilder(this.builder, this.site('eventWindow'), this.node, options);
    return new EventWindows(windows, this.builder);
  }

  /**
   * Keeps the first record with each id. A later one is dropped if its time differs from that record's by no more
   * than `within`.
   * @example
   * ```ts
   * events
   *   .withWatermark((event) => event.time, { lateness: '5s' })
   *   .dropDuplicates((event) => event.id, { within: '10m' })
   *   .print();
   * ```
   * @throws `SetupError` if `id` is async or not a function, `within` is missing, the records' event time cannot
   * be determined, an option is invalid, or the job has started.
   */
  dropDuplicates(id: (record: T) => unknown, options: DropDuplicatesOptions<T>): EventTimeDStream<T, T> {
    const node = duplicatesNode(this.builder, this.site('dropDuplicates'), this.node, id, options);
    return new EventTimeDStream(node, this.builder);
  }

  /**
   * Joins each value of this stream to each value of `other` that has the same key and an event time within an
   * interval of its own.
   * @example
   * ```ts
   * declare const refunds: DStream<Pair<string, { at: number }>>;
   * const byUser = events.withWatermark((event) => event.time).keyBy((event) => event.user);
   * byUser.intervalJoin(refunds, { time: (event) => event.time, otherTime: (refund) => refund.at, after: '1h' });
   * ```
   * @throws `SetupError` if `other` is not a stream of this context, either stream has no watermark, an option is
   * invalid, or the job has started.
   */
  intervalJoin<K, V, W>(
    this: DStream<Pair<K, V>>,
    other: DStream<Pair<K, W>>,
    options: NoInfer<IntervalJoinOptions<V, W> & { readonly otherTime: unknown }>,
  ): EventTimeDStream<[K, [V, W]], [K, V | W]>;
  /**
   * Joins by key and by an interval of event time. With no `otherTime`, `time` reads the values of both streams.
   * @example
   * ```ts
   * const byUser = events.withWatermark((event) => event.time).keyBy((event) => event.user);
   * const refunds = byUser.filter(([, event]) => event.amount < 0);
   * byUser.intervalJoin(refunds, { time: (event) => event.time, within: '5m' });
   * ```
   * @throws `SetupError` if `other` is not a stream of this context, either stream has no watermark, an option is
   * invalid, or the job has started.
   */
  intervalJoin<K, V, W>(
    this: DStream<Pair<K, V>>,
    other: DStream<Pair<K, W>>,
    options: NoInfer<IntervalJoinOptions<V | W>>,
  ): EventTimeDStream<[K, [V, W]], [K, V | W]>;
  intervalJoin<K, V, W>(
    this: DStream<Pair<K, V>>,
    other: DStream<Pair<K, W>>,
    options: IntervalJoinOptions<never>,
  ): EventTimeDStream<[K, [V, W]], [K, V | W]> {
    const site = this.site('intervalJoin');
    if (!(other instanceof DStream)) throw site.refuse(`its argument is ${preview(other)}. Pass a stream.`);
    const { node } = this.derive(intervalJoinNode(this.builder, site, [this.node, other.node], options), [
      other,
    ]);
    return new EventTimeDStream(node, this.builder);
  }

  /**
   * Each batch becomes the RDD that `fn` makes of it. `fn` runs on every worker, and must do the same on each. It
   * may await actions, which give every worker the same answer.
   * @example
   * ```ts
   * const sorted = numbers.transform((rdd) => rdd.sortBy((n) => n));
   * ```
   * @throws `SetupError` if `fn` is not a function, or the job has started.
   */
  transform<U>(fn: (rdd: RDD<T>, time: number) => RDD<U> | Promise<RDD<U>>): DStream<U> {
    const site = this.site('transform');
    anyFunction(site, fn);
    return this.transformAll(site, [], ([rdd], time) => fn(rdd, time));
  }

  /**
   * As `transform`, with the batches of two streams that have the same slide.
   * @example
   * ```ts
   * const joined = pairs.transformWith(otherPairs, (a, b) => a.join(b));
   * ```
   * @throws `SetupError` if `fn` is not a function, `other` is not a stream of this context with the same slide,
   * or the job has started.
   */
  transformWith<O, U>(
    other: DStream<O>,
    fn: (a: RDD<T>, b: RDD<O>, time: number) => RDD<U> | Promise<RDD<U>>,
  ): DStream<U> {
    const site = this.site('transformWith');
    anyFunction(site, fn, 'its second argument');
    return this.transformAll(site, [other], ([a, b], time) => fn(a, b, time));
  }

  /** @internal */
  transformAll<U>(site: Site, others: readonly DStream<unknown>[], fn: TransformCallback): DStream<U> {
    const parents = [this, ...others].map((stream) => stream?.node);
    return this.derive(transformNode(site, parents, this.builder, fn), others);
  }

  /**
   * Has `remember` keep this stream's batches, for `slice`. A stream is computed only once with or without it.
   * @example
   * ```ts
   * ssc.remember('5m');
   * const recent = words.cache();
   * ```
   * @throws `SetupError` if the job has started.
   */
  cache(): this {
    this.site('cache');
    this.builder.rememberedNodes.add(this.node);
    return this;
  }

  /**
   * The same as `cache`.
   * @example
   * ```ts
   * const recent = words.persist();
   * ```
   * @throws `SetupError` if the job has started.
   */
  persist(): this {
    return this.cache();
  }

  /**
   * Does nothing, since every batch is checkpointed. It exists for code that is ported from Spark.
   * @example
   * ```ts
   * pairs.checkpoint('10s');
   * ```
   * @throws `SetupError` if `interval` is not a duration, or the job has started.
   */
  checkpoint(interval?: Duration): this {
    durationAt(this.site('checkpoint'), interval ?? 1, 'the interval');
    return this;
  }

  /**
   * An RDD for each remembered batch between two times, each rounded down to the slide and included. Call it in
   * the coordinator's process, on a stream that has an output or `cache()`, after `remember` on the context.
   * @example
   * ```ts
   * ssc.remember('1m');
   * lines.foreachRDD(async (_, time) => {
   *   for (const batch of lines.slice(time - 10_000, time)) console.log(await batch.count());
   * });
   * ```
   * @throws `SetupError` if the stream's batches are not kept, a time is invalid, or it is called on a worker.
   */
  slice(from: number | Date, to: number | Date): RDD<T>[] {
    return sliceOf(new Site('slice'), this, from, to) as RDD<T>[];
  }

  /**
   * Writes each batch's first `n` records to stdout.
   * @example
   * ```ts
   * lines.print(5);
   * ```
   * @throws `SetupError` if `n` is not a whole number, an option is invalid, or the job has started.
   */
  print(n = 10, options: Named = {}): void {
    this.output('print', options, (site) =>
      printOutput(
        at(site, () => wholeNumber(n, 'n', 0)),
        renderRecord,
      ),
    );
  }

  /**
   * Calls `fn` once for each batch, in the coordinator's process, and waits for it. If it throws, or the job
   * crashes, it is called again with the same time and records.
   * @example
   * ```ts
   * pairs.foreachRDD(async (rdd, time) => console.log(time, await rdd.collect()));
   * ```
   * @throws `SetupError` if `fn` is not a function, an option is invalid, or the job has started.
   */
  foreachRDD(fn: (rdd: RDD<T>, time: number) => unknown, options: Named = {}): void {
    this.output('foreachRDD', options, (site) => {
      const write = this.asOutput(site, fn);
      const output = rddOutput(site, ({ node, scope }, time) => write(new RDD<T>(node, scope), time));
      return { ...output, text: String(fn) };
    });
  }

  /**
   * Like `foreachRDD`, but on the workers, once for each partition. The time and partition identify a call.
   * @example
   * ```ts
   * lines.foreachPartition((records, { time, partition }) => console.log(time, partition, records.length));
   * ```
   * @throws `SetupError` if `fn` is not a function, an option is invalid, or the job has started.
   */
  foreachPartition(fn: (records: T[], partition: PartitionInfo) => unknown, options: Named = {}): void {
    this.output('foreachPartition', options, (site) => {
      const write = this.asOutput(site, fn);
      const sink: Sink<T> = { write: async (records, partition) => void (await write(records, partition)) };
      return { ...sinkOutput(sink), text: String(fn) };
    });
  }

  /**
   * Writes each batch through a `Sink`, which can commit with the batch and so be exactly once.
   * @example
   * ```ts
   * lines.sink({
   *   write: (records) => records.length,
   *   commit: (counts, { time }) => console.log(time, counts),
   * });
   * ```
   * @throws `SetupError` if `sink` has no `write` method, an option is invalid, or the job has started.
   */
  sink<Receipt>(sink: Sink<T, Receipt>, options: Named = {}): void {
    this.output('sink', options, (site) => {
      if (typeof sink?.write === 'function') return { ...sinkOutput(sink), text: sink.write.toString() };
      throw site.refuse(`its argument is ${preview(sink)}. Pass an object with write().`);
    });
  }

  /**
   * Writes each batch that has records to `prefix-TIME[.suffix]/part-00000`, one a line, exactly once.
   * @example
   * ```ts
   * lines.saveAsTextFiles('out/lines', 'txt');
   * ```
   * @throws `SetupError` if the prefix or an option is invalid, another output saves to the same place, or the job
   * has started.
   */
  saveAsTextFiles(prefix: string, suffix?: string, options?: Named): void;
  saveAsTextFiles(prefix: string, options: Named): void;
  saveAsTextFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsTextFiles', prefix, suffix, options);
  }

  /**
   * As `saveAsTextFiles`, in CSV: a row holds an object's properties, or an array's items.
   * @example
   * ```ts
   * events.saveAsCsvFiles('out/events', { columns: ['user', 'amount'] });
   * ```
   * @throws `SetupError` if the prefix or an option is invalid, another output saves to the same place, or the job
   * has started.
   */
  saveAsCsvFiles(prefix: string, suffix?: string, options?: CsvSaveOptions & Named): void;
  saveAsCsvFiles(prefix: string, options: CsvSaveOptions & Named): void;
  saveAsCsvFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsCsvFiles', prefix, suffix, options);
  }

  /**
   * As `saveAsTextFiles`, in JSON Lines. A value that JSON cannot hold, such as NaN, fails the batch.
   * @example
   * ```ts
   * events.saveAsJsonFiles('out/events');
   * ```
   * @throws `SetupError` if the prefix or an option is invalid, another output saves to the same place, or the job
   * has started.
   */
  saveAsJsonFiles(prefix: string, suffix?: string, options?: Named): void;
  saveAsJsonFiles(prefix: string, options: Named): void;
  saveAsJsonFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsJsonFiles', prefix, suffix, options);
  }

  /**
   * As `saveAsTextFiles`, in a binary form that `fileStream(path, objectFiles())` reads back exactly.
   * @example
   * ```ts
   * events.saveAsObjectFiles('out/events');
   * ```
   * @throws `SetupError` if the prefix or an option is invalid, another output saves to the same place, or the job
   * has started.
   */
  saveAsObjectFiles(prefix: string, suffix?: string, options?: ObjectSaveOptions & Named): void;
  saveAsObjectFiles(prefix: string, options: ObjectSaveOptions & Named): void;
  saveAsObjectFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsObjectFiles', prefix, suffix, options);
  }

  /**
   * As `saveAsTextFiles`, for pairs: as tab-separated text, or as Hadoop SequenceFiles.
   * @example
   * ```ts
   * pairs.saveAsHadoopFiles('out/counts', { format: 'sequence' });
   * ```
   * @throws `SetupError` if the prefix or an option is invalid, another output saves to the same place, or the job
   * has started.
   */
  saveAsHadoopFiles<K, V>(
    this: DStream<Pair<K, V>>,
    prefix: string,
    suffix?: string,
    options?: HadoopSaveOptions & Named,
  ): void;
  saveAsHadoopFiles<K, V>(
    this: DStream<Pair<K, V>>,
    prefix: string,
    options: HadoopSaveOptions & Named,
  ): void;
  saveAsHadoopFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsHadoopFiles', prefix, suffix, options);
  }

  /** @internal */
  protected site(operator: string): Site {
    return this.builder.site(operator);
  }

  /** @internal */
  protected derive<U>(node: Node, others: readonly unknown[] = []): DStream<U> {
    for (const other of others) {
      if (!(other instanceof DStream))
        throw node.site.refuse(
          `its argument is ${preview(other)}. Pass a stream, or ssc.parallelize(records).`,
        );
      if (other.builder !== this.builder)
        throw node.site.refuse('the streams belong to different contexts. Use one.');
      if (other.slideDuration === this.slideDuration) continue;
      const [ours, theirs] = [this, other].map(({ slideDuration }) => formatDuration(slideDuration));
      throw node.site.refuse(
        `one stream slides by ${ours} and the other by ${theirs}. Give both the same slide.`,
      );
    }
    return new DStream(node, this.builder);
  }

  /** @internal */
  protected override with<U>(
    site: Site,
    other: unknown,
    combine: (own: Node, theirs: Node) => Node,
  ): DStream<U> {
    if (!(other instanceof RDD)) return super.with(site, other, combine);
    return this.transformAll(
      site,
      [],
      ([rdd]) => new RDD(combine(rdd.node, other.node), rdd.scope.joinedWith(other.scope, site)),
    );
  }

  private asOutput<A extends unknown[]>(
    site: Site,
    fn: (...args: A) => unknown,
  ): (...args: A) => Promise<unknown> {
    anyFunction(site, fn);
    return (...args) => runningOutput.run(this.builder, () => fn(...args));
  }

  private output(operator: string, options: Named, create: (site: Site) => Output): void {
    const site = this.site(operator);
    this.builder.addOutput(site, this.node, options, create(site));
  }
}

/** What `mapWithState` gives. */
export class MapWithStateDStream<K, S, T> extends DStream<T> {
  /**
   * In every batch, every key with its state, as that batch left it.
   * @example
   * ```ts
   * pairs
   *   .mapWithState((key, n, state: State<number>) => state.update((state.getOption() ?? 0) + n))
   *   .stateSnapshots()
   *   .print();
   * ```
   * @throws `SetupError` if the job has started.
   */
  stateSnapshots(): DStream<[K, S]> {
    const site = this.site('stateSnapshots');
    return this.derive({ kind: 'port', site, parents: [this.node], port: SIDE_PORT });
  }
}

/** What an operator that goes by event time gives. */
export class EventTimeDStream<T, Late> extends DStream<T> {
  /** @internal */
  constructor(
    node: Node,
    builder: GraphBuilder,
    private readonly onLate?: () => void,
  ) {
    super(node, builder);
  }

  /**
   * A side output of the records that arrived too late for this operator. They are counted whether or not this is
   * called.
   * @example
   * ```ts
   * const unique = events
   *   .withWatermark((event) => event.time, { lateness: '5s' })
   *   .dropDuplicates((event) => event.id, { within: '10m' });
   * unique.late().saveAsJsonFiles('out/late');
   * ```
   * @throws `SetupError` if the job has started.
   */
  late(): DStream<Late> {
    const site = this.site('late');
    this.onLate?.();
    return this.derive({ kind: 'port', site, parents: [this.node], port: SIDE_PORT });
  }
}

type Results<K, V, A> = EventTimeDStream<[K, WindowResult<A>], [K, V]>;

/** Each window is emitted once, in the batch that brings the watermark to its end. */
export class EventWindows<K, V> {
  private readonly results: Results<K, V, never>;

  /** @internal */
  constructor(
    private readonly windows: EventWindowBuilder,
    builder: GraphBuilder,
  ) {
    this.results = new EventTimeDStream(windows.node, builder, () => windows.keepValues());
  }

  /**
   * How many records each key has in each window.
   * @example
   * ```ts
   * declare const windows: EventWindows<string, { amount: number }>;
   * windows.count().map(([user, { start, value }]) => `${user} ${start} ${value}`);
   * ```
   * @throws `SetupError` if these windows have been aggregated already, or the job has started.
   */
  count(): Results<K, V, number> {
    return this.by('count');
  }

  /**
   * Merges each key's values. `fn` must be associative and commutative, and may change and return `a`.
   * @example
   * ```ts
   * declare const windows: EventWindows<string, { amount: number }>;
   * const largest = windows.reduce((a, b) => (b.amount > a.amount ? b : a));
   * ```
   * @throws `SetupError` if `fn` is async or not a function, these windows have been aggregated already, or the
   * job has started.
   */
  reduce(fn: (a: V, b: V) => Reduced<V>): Results<K, V, V> {
    return this.by('reduce', reducing(plainFunction(this.windows.site, fn, 'the argument of reduce')));
  }

  /**
   * Aggregates each key's values into something of another type, as `combineByKey` does.
   * @example
   * ```ts
   * declare const windows: EventWindows<string, { amount: number }>;
   * const sums = windows.aggregate(
   *   (event) => event.amount,
   *   (sum, event) => sum + event.amount,
   *   (a, b) => a + b,
   * );
   * ```
   * @throws `SetupError` if an argument is async or not a function, these windows have been aggregated already, or
   * the job has started.
   */
  aggregate<A extends Inferred>(
    create: (value: V) => A,
    add: (a: Held<A>, value: V) => Reduced<Held<A>>,
    merge: (a: Held<A>, b: Held<A>) => Reduced<Held<A>>,
  ): Results<K, V, Held<A>> {
    return this.by('aggregate', aggregatorOf(this.windows.site, create, add, merge));
  }

  /**
   * A side output of the records that arrived after all of their windows had closed.
   * @example
   * ```ts
   * declare const windows: EventWindows<string, { amount: number }>;
   * windows.late().saveAsJsonFiles('out/late');
   * ```
   * @throws `SetupError` if the job has started.
   */
  late(): DStream<[K, V]> {
    return this.results.late();
  }

  private by<A>(method: string, aggregator?: Aggregator): Results<K, V, A> {
    this.windows.aggregateBy(method, aggregator);
    return this.results;
  }
}
