// The operators that a stream and an RDD share. On a stream, each works on one batch at a time.
import { inspect } from 'node:util';
import type { Kinds } from '../connectors/spi/dataset-kinds.js';
import { checkKnown, wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import { reducing } from '../operators/combine.js';
import { asPair, type Step } from '../operators/narrow.js';
import {
  mapAsync,
  mapPartitions,
  pass,
  sort,
  type PartitionMapping,
} from '../operators/stateless/partitions.js';
import type { Node } from '../plan/node.js';
import { aggregatorOf, anyFunction, at, plainFunction } from './checks.js';
import { joinNode, JOINS, lookUpNode } from './joins.js';
import {
  combined,
  counting,
  grouped,
  inPlace,
  keyed,
  moved,
  narrow,
  pairedWithOne,
  valuesByKey,
} from './nodes.js';

/** Any value at all. Spelled this way, it has TypeScript infer `[word, 1]` as a pair and not as an array. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- see above
export type Inferred = [] | {} | null | undefined;

/** What an aggregation holds. One that starts as `[value]` is a list, and not a tuple of one. */
export type Held<C> = [C] extends [[infer Element]] ? Element[] : C;

/** A key and its value. By-key methods exist only on streams and RDDs of these. */
export type Pair<K, V> = readonly [K, V];

type Kind = keyof Kinds<unknown>;

/** A stream of T, or an RDD of T. */
type Of<F extends Kind, T> = Kinds<T>[F];

/** The other side of a union or a join. For a stream it may also be an RDD, which is then combined with every batch. */
type Other<F extends Kind, T> = Dataset<T, F> | Dataset<T, 'rdd'>;

/** What a reducer returns: a V. Spelled this way, it has TypeScript read `[sum, count]` as a tuple. */
export type Reduced<V> = NoInfer<V> | (V & []);

/** What an operator gives for an async function, so that the next use of it does not compile. */
export interface AsyncNeedsMapAsync {
  readonly remedy: 'This operator does not wait for a promise. Use mapAsync.';
}

/** Refuses `any` and `[]`. The first overload decides how a literal is read, so the one for promises must allow `[]`. */
type Awaitable<P> = 0 extends 1 & P ? never : [P] extends [[]] ? never : unknown;

/** The methods that a `DStream` and an `RDD` have in common. */
export abstract class Dataset<T, F extends Kind> {
  /** @internal */
  constructor(/** @internal */ public node: Node) {}

  /** @internal How an error, or `console.log`, shows it. */
  [inspect.custom](): string {
    return `[${this.constructor.name} from ${this.node.site.toString()}]`;
  }

  /** @internal The first step of declaring an operator. */
  protected abstract site(operator: string): Site;

  /** @internal The dataset of `node`, which is made from this one and `others`. It refuses a mismatch. */
  protected abstract derive<U>(node: Node, others?: readonly unknown[]): Of<F, U>;

  /** @internal The dataset that `combine` makes of this one's node and `other`'s. */
  protected with<U>(_site: Site, other: unknown, combine: (own: Node, theirs: Node) => Node): Of<F, U> {
    return this.derive(combine(this.node, (other as { node: Node } | undefined)?.node as Node), [other]);
  }

  /**
   * Turns each record into another.
   * @example
   * ```ts
   * const lengths = lines.map((line) => line.length);
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  map<P extends Promise<unknown> | []>(fn: ((record: T) => P) & Awaitable<P>): AsyncNeedsMapAsync;
  map<U extends Inferred>(fn: (record: T) => U): Of<F, U>;
  map(fn: unknown): unknown {
    return this.step('map', fn);
  }

  /**
   * Turns each record into any number of records.
   * @example
   * ```ts
   * const words = lines.flatMap((line) => line.split(' '));
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  flatMap<U extends Inferred>(fn: (record: T) => Iterable<U>): Of<F, U> {
    return this.step('flatMap', fn);
  }

  /**
   * Keeps the records for which `fn` returns a truthy value.
   * @example
   * ```ts
   * const errors = lines.filter((line) => line.includes('ERROR'));
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  filter<U extends T>(fn: (record: T) => record is U): Of<F, U>;
  filter<P extends Promise<unknown>>(fn: ((record: T) => P) & Awaitable<P>): AsyncNeedsMapAsync;
  filter(fn: (record: T) => unknown): Of<F, T>;
  filter(fn: (record: T) => unknown): unknown {
    return this.step('filter', fn);
  }

  /**
   * Turns each pair's value into another, and keeps its key.
   * @example
   * ```ts
   * const doubled = pairs.mapValues((n) => n * 2);
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  mapValues<V, P extends Promise<unknown> | []>(
    this: Dataset<Pair<unknown, V>, F>,
    fn: ((value: V) => P) & Awaitable<P>,
  ): AsyncNeedsMapAsync;
  mapValues<K, V, U extends Inferred>(this: Dataset<Pair<K, V>, F>, fn: (value: V) => U): Of<F, [K, U]>;
  mapValues(fn: unknown): unknown {
    return this.step('mapValues', fn);
  }

  /**
   * Turns each pair into one pair for each value that `fn` returns, all with the same key.
   * @example
   * ```ts
   * const tags = otherPairs.flatMapValues((text) => text.split(','));
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  flatMapValues<K, V, U extends Inferred>(
    this: Dataset<Pair<K, V>, F>,
    fn: (value: V) => Iterable<U>,
  ): Of<F, [K, U]> {
    return this.step('flatMapValues', fn);
  }

  /**
   * Calls an async function for each record, `concurrency` (default 16) at a time on each worker. Order is kept. A
   * batch that reruns calls it again, and a look-up may then give another answer. So a `jetStreamSink` that
   * follows needs its `id` option, or it takes the changed record for a new one.
   * @example
   * ```ts
   * const pages = lines.mapAsync(async (url) => (await fetch(url)).text(), { concurrency: 4 });
   * ```
   * @throws `SetupError` if `fn` is not a function, or an option is invalid, or if this is a stream whose job has
   * started.
   */
  mapAsync<U extends Inferred>(
    fn: (record: T) => U | PromiseLike<U>,
    options: { readonly concurrency?: number } = {},
  ): Of<F, U> {
    const site = this.site('mapAsync');
    at(site, () => checkKnown(options, ['concurrency']));
    const concurrency = at(site, () => wholeNumber(options.concurrency ?? 16, 'concurrency'));
    return this.derive(inPlace(site, this.node, mapAsync(anyFunction(site, fn) as Step['fn'], concurrency)));
  }

  /**
   * Calls `fn` with each partition's records, even if it has none, and emits what it returns. `fn` may be async,
   * or a generator.
   * @example
   * ```ts
   * const sizes = lines.mapPartitions((records) => [records.length]);
   * ```
   * @throws `SetupError` if `fn` is not a function, or if this is a stream whose job has started.
   */
  mapPartitions<U extends Inferred>(fn: PartitionMapping<T, U>): Of<F, U> {
    const site = this.site('mapPartitions');
    return this.derive(inPlace(site, this.node, mapPartitions(anyFunction(site, fn) as PartitionMapping)));
  }

  /**
   * One record for each partition: the array of its records.
   * @example
   * ```ts
   * lines.glom().map((records) => records.length).print();
   * ```
   * @throws `SetupError` if this is a stream whose job has started.
   */
  glom(): Of<F, T[]> {
    return this.derive(
      inPlace(
        this.site('glom'),
        this.node,
        mapPartitions((records) => [records]),
      ),
    );
  }

  /**
   * Spreads the records evenly over `n` partitions, or over all if there are fewer. Their order is kept.
   * @example
   * ```ts
   * const balanced = lines.repartition(4);
   * ```
   * @throws `SetupError` if `n` is not a whole number above zero, or if this is a stream whose job has started.
   */
  repartition(n = Number.MAX_SAFE_INTEGER): Of<F, T> {
    const site = this.site('repartition');
    return this.derive(
      moved(
        site,
        this.node,
        at(site, () => wholeNumber(n, 'n')),
        pass,
      ),
    );
  }

  /**
   * The key of each pair.
   * @example
   * ```ts
   * pairs.keys().print();
   * ```
   * @throws `SetupError` if this is a stream whose job has started.
   */
  keys<K>(this: Dataset<Pair<K, unknown>, F>): Of<F, K> {
    return this.derive(narrow(this.site('keys'), this.node, 'map', (pair) => asPair(pair)[0]));
  }

  /**
   * The value of each pair.
   * @example
   * ```ts
   * pairs.values().print();
   * ```
   * @throws `SetupError` if this is a stream whose job has started.
   */
  values<V>(this: Dataset<Pair<unknown, V>, F>): Of<F, V> {
    return this.derive(narrow(this.site('values'), this.node, 'map', (pair) => asPair(pair)[1]));
  }

  /**
   * Turns each record into the pair `[fn(record), record]`.
   * @example
   * ```ts
   * const byUser = events.keyBy((event) => event.user);
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  keyBy<K extends Inferred>(fn: (record: T) => K): Of<F, [K, T]> {
    return this.derive(keyed(this.site('keyBy'), this.node, fn));
  }

  /**
   * The records of this, then those of `other`. Streams must have the same slide.
   * @example
   * ```ts
   * const all = lines.union(words);
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  union<U = T>(other: Other<F, U>): Of<F, T | U> {
    const site = this.site('union');
    return this.with(site, other, (...parents) => ({ kind: 'union', site, parents }));
  }

  /**
   * Removes duplicates within each batch. Records compare by value, as keys do.
   * @example
   * ```ts
   * words.distinct().print();
   * ```
   * @throws `SetupError` if this is a stream whose job has started.
   */
  distinct(): Of<F, T> {
    const site = this.site('distinct');
    const counts = combined(site, pairedWithOne(site, this.node), counting);
    return this.derive(narrow(site, counts, 'map', (pair: unknown[]) => pair[0]));
  }

  /**
   * Sorts each batch by a number, string, date, or array of those. The result is one partition.
   * @example
   * ```ts
   * const largestFirst = events.sortBy((event) => event.amount, false);
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or `ascending` is not a boolean, or if this is a
   * stream whose job has started.
   */
  sortBy(fn: (record: T) => unknown, ascending = true): Of<F, T> {
    return this.sorted(this.site('sortBy'), fn, ascending);
  }

  /**
   * As `sortBy`, by each pair's key.
   * @example
   * ```ts
   * pairs.sortByKey().print();
   * ```
   * @throws `SetupError` if `ascending` is not a boolean, or if this is a stream whose job has started.
   */
  sortByKey<K, V>(this: Dataset<Pair<K, V>, F>, ascending = true): Of<F, [K, V]> {
    return this.sorted(this.site('sortByKey'), (pair: unknown) => asPair(pair)[0], ascending);
  }

  /**
   * Each distinct record, with how often it occurs.
   * @example
   * ```ts
   * words.countByValue().print();
   * ```
   * @throws `SetupError` if this is a stream whose job has started.
   */
  countByValue(): Of<F, [T, number]> {
    const site = this.site('countByValue');
    return this.derive(combined(site, pairedWithOne(site, this.node), counting));
  }

  /**
   * Merges each key's values, in their order. `fn` must be associative, and may change and return `a`.
   * @example
   * ```ts
   * const totals = pairs.reduceByKey((a, b) => a + b);
   * ```
   * @throws `SetupError` if `fn` is async or not a function, or if this is a stream whose job has started.
   */
  reduceByKey<K, V>(this: Dataset<Pair<K, V>, F>, fn: (a: V, b: V) => Reduced<V>): Of<F, [K, V]> {
    const site = this.site('reduceByKey');
    return this.derive(combined(site, this.node, reducing(plainFunction(site, fn))));
  }

  /**
   * Each key with its values, in their order. Where a reduction will do, `reduceByKey` is faster.
   * @example
   * ```ts
   * const counts = pairs.groupByKey().mapValues((values) => values.length);
   * ```
   * @throws `SetupError` if this is a stream whose job has started.
   */
  groupByKey<K, V>(this: Dataset<Pair<K, V>, F>): Of<F, [K, V[]]> {
    const site = this.site('groupByKey');
    return this.derive(valuesByKey(site, this.node));
  }

  /**
   * Aggregates each key's values into something of another type. `add` and `merge` may change and return `a`.
   * @example
   * ```ts
   * const stats = pairs.combineByKey(
   *   (n) => ({ sum: n, count: 1 }),
   *   (a, n) => ({ sum: a.sum + n, count: a.count + 1 }),
   *   (a, b) => ({ sum: a.sum + b.sum, count: a.count + b.count }),
   * );
   * ```
   * @throws `SetupError` if an argument is async or not a function, or if this is a stream whose job has started.
   */
  combineByKey<K, V, C extends Inferred>(
    this: Dataset<Pair<K, V>, F>,
    create: (value: V) => C,
    add: (a: Held<C>, value: V) => Reduced<Held<C>>,
    merge: (a: Held<C>, b: Held<C>) => Reduced<Held<C>>,
  ): Of<F, [K, Held<C>]> {
    const site = this.site('combineByKey');
    return this.derive(combined(site, this.node, aggregatorOf(site, create, add, merge)));
  }

  /**
   * Each key of either side, with its values from each.
   * @example
   * ```ts
   * pairs.cogroup(otherPairs).mapValues(([ours, theirs]) => ours.length + theirs.length);
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  cogroup<K, V, W>(this: Dataset<Pair<K, V>, F>, other: Other<F, Pair<K, W>>): Of<F, [K, [V[], W[]]]> {
    const site = this.site('cogroup');
    return this.with(site, other, (...sides) => grouped(site, sides));
  }

  /**
   * An inner join within each batch: every combination of a value of this and a value of `other` that have the
   * same key.
   * @example
   * ```ts
   * const names = ssc.parallelize(new Map([['u1', 'Ann']]));
   * pairs.join(names).map(([, [count, name]]) => `${name}: ${count}`);
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  join<K, V, W>(this: Dataset<Pair<K, V>, F>, other: Other<F, Pair<K, W>>): Of<F, [K, [V, W]]> {
    return this.joined('join', other);
  }

  /**
   * As `join`, and this side's values without a match come with `null`.
   * @example
   * ```ts
   * pairs.leftOuterJoin(otherPairs).mapValues(([count, name]) => `${name ?? 'unknown'}: ${count}`);
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  leftOuterJoin<K, V, W>(
    this: Dataset<Pair<K, V>, F>,
    other: Other<F, Pair<K, W>>,
  ): Of<F, [K, [V, W | null]]> {
    return this.joined('leftOuterJoin', other);
  }

  /**
   * As `join`, and the other side's values without a match come with `null`.
   * @example
   * ```ts
   * pairs.rightOuterJoin(otherPairs).mapValues(([count, name]) => `${name}: ${count ?? 0}`);
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  rightOuterJoin<K, V, W>(
    this: Dataset<Pair<K, V>, F>,
    other: Other<F, Pair<K, W>>,
  ): Of<F, [K, [V | null, W]]> {
    return this.joined('rightOuterJoin', other);
  }

  /**
   * As `join`, and either side's values without a match come with `null`.
   * @example
   * ```ts
   * const unmatched = pairs.fullOuterJoin(otherPairs).filter(([, sides]) => sides.includes(null));
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  fullOuterJoin<K, V, W>(
    this: Dataset<Pair<K, V>, F>,
    other: Other<F, Pair<K, W>>,
  ): Of<F, [K, [V | null, W | null]]> {
    return this.joined('fullOuterJoin', other);
  }

  /**
   * An anti-join: keeps the pairs whose key is not in `other`.
   * @example
   * ```ts
   * const unknown = pairs.subtractByKey(otherPairs);
   * ```
   * @throws `SetupError` if `other` is not a stream or RDD that can be combined with this one, or if this is a
   * stream whose job has started.
   */
  subtractByKey<K, V>(this: Dataset<Pair<K, V>, F>, other: Other<F, Pair<K, unknown>>): Of<F, [K, V]> {
    const site = this.site('subtractByKey');
    const unmatched = ([own, theirs]: unknown[][]): unknown[] => (theirs.length > 0 ? [] : own);
    return this.with(site, other, (...sides) =>
      narrow(site, grouped(site, sides), 'flatMapValues', unmatched),
    );
  }

  private joined<U>(operator: keyof typeof JOINS, other: unknown): Of<F, U> {
    const [site, keeps] = [this.site(operator), JOINS[operator]];
    const lookUp = other instanceof Dataset && lookUpNode(site, this.node, other.node, keeps);
    return lookUp
      ? this.derive(lookUp)
      : this.with(site, other, (own, theirs) => joinNode(site, own, theirs, keeps));
  }

  private sorted<U>(site: Site, keyOf: unknown, ascending: boolean): Of<F, U> {
    if (typeof ascending !== 'boolean')
      throw site.refuse(`ascending is ${preview(ascending)}. Pass true or false.`);
    return this.derive(moved(site, keyed(site, this.node, keyOf), 1, sort(ascending)));
  }

  private step<U>(kind: Step['kind'], fn: unknown): Of<F, U> {
    const site = this.site(kind);
    return this.derive(narrow(site, this.node, kind, plainFunction(site, fn)));
  }
}
