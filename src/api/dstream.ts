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

  /** One record for each batch: how many records it has. */
  count(): DStream<number> {
    const site = this.site('count');
    return this.derive(aggregated(site, ones(site, this.node), counting, 0));
  }

  /** Merges each batch's records into one, in their order. An empty batch stays empty. */
  reduce(fn: (a: T, b: T) => T): DStream<T> {
    const site = this.site('reduce');
    return this.derive(aggregated(site, this.node, reducing(plainFunction(site, fn))));
  }

  /** Each batch's `n` greatest records, greatest first. `compare` is as for `Array.sort`. */
  top(n: number, compare?: Comparator<T>): DStream<T> {
    return this.derive(topOf(this.site('top'), this.node, n, compare));
  }

  /** At each slide, the records of the batches in the window, oldest first. */
  window(options: WindowOptions): DStream<T> {
    return this.derive(windowNode(this.builder, this.site('window'), this.node, options));
  }

  /** At each slide, how many records the window has. */
  countByWindow(options: WindowOptions): DStream<number> {
    const site = this.site('countByWindow');
    const count = (pairs: Node): Node => countWindowNode(this.builder, site, pairs, options, 0);
    return this.derive(asOneKey(site, ones(site, this.node), count));
  }

  /** At each slide, each distinct record in the window, with how often it occurs. */
  countByValueAndWindow(options: WindowOptions): DStream<[T, number]> {
    const site = this.site('countByValueAndWindow');
    return this.derive(countWindowNode(this.builder, site, pairedWithOne(site, this.node), options));
  }

  /** At each slide, the window's records merged into one. An empty window gives none. */
  reduceByWindow(fn: (a: T, b: T) => T, options: NoInfer<ReduceWindowOptions<T>>): DStream<T> {
    const site = this.site('reduceByWindow');
    const reduce = (pairs: Node): Node =>
      reduceWindowNode(this.builder, site, pairs, { fn, takes: ['inverse'] }, options);
    return this.derive(asOneKey(site, this.node, reduce));
  }

  /** At each slide, each key with its values in the window, oldest first. */
  groupByKeyAndWindow<K, V>(this: DStream<Pair<K, V>>, options: WindowOptions): DStream<[K, V[]]> {
    const site = this.site('groupByKeyAndWindow');
    // A record that is no pair must fail its own batch. Stored in the window, it would fail every restart.
    const pairs = narrow(site, this.node, 'map', (pair) => (keyId(asPair(pair)[0]), pair));
    return this.derive(valuesByKey(site, windowNode(this.builder, site, pairs, options)));
  }

  /** At each slide, each key's values in the window, merged. A slide costs its input and output, not the window. */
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
   */
  updateStateByKey<K, V, S = V>(
    this: DStream<Pair<K, V>>,
    fn: (values: V[], state: S | undefined, key: K, time: number) => Reduced<S> | undefined,
    options: StateOptions<NoInfer<K>, S> = {},
  ): DStream<[K, S]> {
    return this.derive(updateStateNode(this.builder, this.site('updateStateByKey'), this.node, fn, options));
  }

  /**
   * Calls `fn` for each record, with its key's state. The stream has the results, less any that are `undefined`.
   * With a `timeout`, `value` is undefined in the call that a timeout makes.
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
   * Gives the stream event time. Its watermark is the least, over the source's partitions that are not idle, of the
   * greatest time seen, less `lateness`. Call it before anything that moves records, such as `mapAsync`.
   */
  withWatermark(time: TimeOf<T>, options: WatermarkOptions = {}): DStream<T> {
    return this.derive(watermarkNode(this.site('withWatermark'), this.node, time, options));
  }

  /** Groups each key's values by their event time: in tumbling or sliding windows, or with `gap` in sessions. */
  eventWindow<K, V>(this: DStream<Pair<K, V>>, options: NoInfer<EventWindowOptions<V>>): EventWindows<K, V> {
    const windows = new EventWindowBuilder(this.builder, this.site('eventWindow'), this.node, options);
    return new EventWindows(windows, this.builder);
  }

  /** Keeps the first record of each id, and drops those with that id and a time `within` so long of its own. */
  dropDuplicates(id: (record: T) => unknown, options: DropDuplicatesOptions<T>): EventTimeDStream<T, T> {
    const node = duplicatesNode(this.builder, this.site('dropDuplicates'), this.node, id, options);
    return new EventTimeDStream(node, this.builder);
  }

  /** Every pair of a value of this and a value of `other` with the same key, and event times within an interval. */
  intervalJoin<K, V, W>(
    this: DStream<Pair<K, V>>,
    other: DStream<Pair<K, W>>,
    options: NoInfer<IntervalJoinOptions<V, W> & { readonly otherTime: unknown }>,
  ): EventTimeDStream<[K, [V, W]], [K, V | W]>;
  /** With no `otherTime`, `time` reads the values of both streams. */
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
   */
  transform<U>(fn: (rdd: RDD<T>, time: number) => RDD<U> | Promise<RDD<U>>): DStream<U> {
    const site = this.site('transform');
    anyFunction(site, fn);
    return this.transformAll(site, [], ([rdd], time) => fn(rdd, time));
  }

  /** As `transform`, with the batches of two streams that have the same slide. */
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

  /** A stream is computed once in any case. This only has `remember` keep its batches. */
  cache(): this {
    this.site('cache');
    this.builder.memorable.add(this.node);
    return this;
  }

  /** The same as `cache`. */
  persist(): this {
    return this.cache();
  }

  /** It changes nothing, since every batch is checkpointed. */
  checkpoint(interval?: Duration): this {
    durationAt(this.site('checkpoint'), interval ?? 1, 'the interval');
    return this;
  }

  /**
   * An RDD for each remembered batch between two times, each rounded down to the slide and included. Call it in the
   * coordinator's process, on a stream that has an output or `cache()`, after `remember` on the context.
   */
  slice(from: number | Date, to: number | Date): RDD<T>[] {
    return sliceOf(new Site('slice'), this, from, to) as RDD<T>[];
  }

  /** Writes each batch's first `n` records to stdout. */
  print(n = 10, options: Named = {}): void {
    this.output('print', options, (site) =>
      printOutput(
        at(site, () => wholeNumber(n, 'n', 0)),
        renderRecord,
      ),
    );
  }

  /**
   * Calls `fn` once for each batch, beside the coordinator, and waits for it. If it throws, it is called again;
   * so it is after a crash, with the same time and records.
   */
  foreachRDD(fn: (rdd: RDD<T>, time: number) => unknown, options: Named = {}): void {
    this.output('foreachRDD', options, (site) => {
      const write = this.asOutput(site, fn);
      const output = rddOutput(site, ({ node, scope }, time) => write(new RDD<T>(node, scope), time));
      return { ...output, text: String(fn) };
    });
  }

  /** Like `foreachRDD`, but on the workers, once for each partition. The time and partition identify a call. */
  foreachPartition(fn: (records: T[], partition: PartitionInfo) => unknown, options: Named = {}): void {
    this.output('foreachPartition', options, (site) => {
      const write = this.asOutput(site, fn);
      const sink: Sink<T> = { write: async (records, partition) => void (await write(records, partition)) };
      return { ...sinkOutput(sink), text: String(fn) };
    });
  }

  /** Writes each batch through a `Sink`, which can commit with the batch and so be exactly once. */
  sink<Receipt>(sink: Sink<T, Receipt>, options: Named = {}): void {
    this.output('sink', options, (site) => {
      if (typeof sink?.write === 'function') return { ...sinkOutput(sink), text: sink.write.toString() };
      throw site.refuse(`its argument is ${preview(sink)}. Pass an object with write().`);
    });
  }

  /** Writes each batch that has records to `prefix-TIME[.suffix]/part-00000`, one a line, exactly once. */
  saveAsTextFiles(prefix: string, suffix?: string, options?: Named): void;
  saveAsTextFiles(prefix: string, options: Named): void;
  saveAsTextFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsTextFiles', prefix, suffix, options);
  }

  /** As `saveAsTextFiles`, in CSV: a row holds an object's properties, or an array's items. */
  saveAsCsvFiles(prefix: string, suffix?: string, options?: CsvSaveOptions & Named): void;
  saveAsCsvFiles(prefix: string, options: CsvSaveOptions & Named): void;
  saveAsCsvFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsCsvFiles', prefix, suffix, options);
  }

  /** As `saveAsTextFiles`, in JSON Lines. A value that JSON cannot hold, such as NaN, fails the batch. */
  saveAsJsonFiles(prefix: string, suffix?: string, options?: Named): void;
  saveAsJsonFiles(prefix: string, options: Named): void;
  saveAsJsonFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsJsonFiles', prefix, suffix, options);
  }

  /** As `saveAsTextFiles`, in a binary form that `fileStream(path, objectFiles())` reads back exactly. */
  saveAsObjectFiles(prefix: string, suffix?: string, options?: ObjectSaveOptions & Named): void;
  saveAsObjectFiles(prefix: string, options: ObjectSaveOptions & Named): void;
  saveAsObjectFiles(prefix: string, suffix?: string | Named, options?: Named): void {
    addSaving(this, 'saveAsObjectFiles', prefix, suffix, options);
  }

  /** As `saveAsTextFiles`, for pairs: as tab-separated text, or as Hadoop SequenceFiles. */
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
  /** In every batch, every key with its state, as that batch left it. */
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

  /** The records that came too late for it. They are counted whether or not this is called. */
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

  /** How many records each key has in each window. */
  count(): Results<K, V, number> {
    return this.by('count');
  }

  /** Merges each key's values. `fn` must be associative and commutative, and may change and return `a`. */
  reduce(fn: (a: V, b: V) => Reduced<V>): Results<K, V, V> {
    return this.by('reduce', reducing(plainFunction(this.windows.site, fn, 'the argument of reduce')));
  }

  /** Aggregates each key's values into something of another type, as `combineByKey` does. */
  aggregate<A extends Inferred>(
    create: (value: V) => A,
    add: (a: Held<A>, value: V) => Reduced<Held<A>>,
    merge: (a: Held<A>, b: Held<A>) => Reduced<Held<A>>,
  ): Results<K, V, Held<A>> {
    return this.by('aggregate', aggregatorOf(this.windows.site, create, add, merge));
  }

  /** The records that came when all of their windows had closed. */
  late(): DStream<[K, V]> {
    return this.results.late();
  }

  private by<A>(method: string, aggregator?: Aggregator): Results<K, V, A> {
    this.windows.aggregateBy(method, aggregator);
    return this.results;
  }
}
