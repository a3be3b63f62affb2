import { valuesOf, type Block } from '../data/block.js';
import { MillraceError } from '../core/errors.js';
import { wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { Site } from '../core/site.js';
import { cachedNode, forEachPartition, forEachRecord } from '../execution/rdd-actions.js';
import { reducing } from '../operators/combine.js';
import type { Comparator } from '../operators/stateless/top.js';
import type { Node } from '../plan/node.js';
import { anyFunction, at, plainFunction } from './checks.js';
import { Dataset } from './dataset.js';
import { aggregated, counting, ones, topOf } from './nodes.js';
import type { RddScope } from '../execution/rdd-scope.js';

declare module '../connectors/spi/dataset-kinds.js' {
  interface Kinds<T> {
    rdd: RDD<T>;
  }
}

/** One batch's records. Operators build a plan; an action, which is async, runs it. */
export class RDD<T> extends Dataset<T, 'rdd'> {
  /** @internal */
  constructor(
    node: Node,
    /** @internal */ readonly scope: RddScope,
  ) {
    super(node);
  }

  /**
   * From here on its records are computed once, however many actions use them. An RDD of `parallelize` that
   * outlives a batch is computed once in each thread, and again after a restart. So its functions should not add
   * to an accumulator, or read a broadcast that changes. Never throws.
   * @example
   * ```ts
   * const squares = rdd.map((n) => n * n).cache();
   * console.log(await squares.count(), await squares.take(3));
   * ```
   */
  cache(): this {
    this.node = cachedNode(this.site('cache'), this);
    return this;
  }

  /**
   * The same as `cache`. Never throws.
   * @example
   * ```ts
   * const squares = rdd.map((n) => n * n).persist();
   * ```
   */
  persist(): this {
    return this.cache();
  }

  /**
   * All the records, in order.
   * @example
   * ```ts
   * const records = await rdd.collect();
   * ```
   * @throws `OperatorError` as a rejection, if one of its operators fails.
   * @throws `SetupError` if it is called after its `transform` has returned.
   */
  collect(): Promise<T[]> {
    return this.scope.gather(this.site('collect'), this.node, (blocks) => valuesOf(blocks) as T[]);
  }

  /**
   * How many records there are.
   * @example
   * ```ts
   * console.log(await rdd.count());
   * ```
   * @throws `OperatorError` as a rejection, if one of its operators fails.
   * @throws `SetupError` if it is called after its `transform` has returned.
   */
  count(): Promise<number> {
    const site = this.site('count');
    const count = aggregated(site, ones(site, this.node), counting, 0);
    return this.scope.gather(site, count, (blocks) => blocks[0].values[0] as number);
  }

  /**
   * The first `n` records.
   * @example
   * ```ts
   * const sample = await rdd.take(5);
   * ```
   * @throws `OperatorError` as a rejection, if one of its operators fails.
   * @throws `SetupError` if `n` is not a whole number, or it is called after its `transform` has returned.
   */
  take(n: number): Promise<T[]> {
    const site = this.site('take');
    at(site, () => wholeNumber(n, 'n', 0));
    return this.scope.gather(site, this.node, (blocks) => valuesOf(blocks).slice(0, n) as T[], n);
  }

  /**
   * The first record.
   * @example
   * ```ts
   * if (!(await rdd.isEmpty())) console.log(await rdd.first());
   * ```
   * @throws `OperatorError` as a rejection, if the RDD is empty or one of its operators fails.
   * @throws `SetupError` if it is called after its `transform` has returned.
   */
  first(): Promise<T> {
    const site = this.site('first');
    return this.scope.gather(site, this.node, (blocks) => this.only(site, blocks), 1);
  }

  /**
   * Whether it has no records.
   * @example
   * ```ts
   * if (await rdd.isEmpty()) console.log('no input');
   * ```
   * @throws `OperatorError` as a rejection, if one of its operators fails.
   * @throws `SetupError` if it is called after its `transform` has returned.
   */
  isEmpty(): Promise<boolean> {
    const site = this.site('isEmpty');
    return this.scope.gather(site, ones(site, this.node), (blocks) => blocks.length === 0, 1);
  }

  /**
   * Merges the records into one, in their order.
   * @example
   * ```ts
   * const sum = await rdd.reduce((a, b) => a + b);
   * ```
   * @throws `OperatorError` as a rejection, if the RDD is empty or one of its operators fails.
   * @throws `SetupError` if `fn` is async or not a function, or it is called after its `transform` has returned.
   */
  reduce(fn: (a: T, b: T) => T): Promise<T> {
    const site = this.site('reduce');
    const merged = aggregated(site, this.node, reducing(plainFunction(site, fn)));
    return this.scope.gather(site, merged, (blocks) => this.only(site, blocks));
  }

  /**
   * The `n` greatest records, greatest first. `compare` is as for `Array.sort`.
   * @example
   * ```ts
   * const smallest = await rdd.top(3, (a, b) => b - a);
   * ```
   * @throws `OperatorError` as a rejection, if one of its operators fails.
   * @throws `SetupError` if an argument is invalid, or it is called after its `transform` has returned.
   */
  top(n: number, compare?: Comparator<T>): Promise<T[]> {
    const site = this.site('top');
    return this.scope.gather(site, topOf(site, this.node, n, compare), (blocks) => valuesOf(blocks) as T[]);
  }

  /**
   * Calls `fn` for each record in turn, and waits for it if it is async.
   * @example
   * ```ts
   * await rdd.foreach((n) => console.log(n));
   * ```
   * @throws `OperatorError` as a rejection, if `fn` or one of its operators fails.
   * @throws `SetupError` if `fn` is not a function, or it is called after its `transform` has returned.
   */
  foreach(fn: (record: T) => unknown): Promise<void> {
    const site = this.site('foreach');
    return forEachRecord(site, this, anyFunction(site, fn));
  }

  /**
   * Calls `fn` for each partition in turn, and waits for it if it is async.
   * @example
   * ```ts
   * await rdd.foreachPartition((records, { partition }) => console.log(partition, records.length));
   * ```
   * @throws `OperatorError` as a rejection, if `fn` or one of its operators fails.
   * @throws `SetupError` if `fn` is not a function, or it is called after its `transform` has returned.
   */
  foreachPartition(fn: (records: T[], info: { time: number; partition: number }) => unknown): Promise<void> {
    const site = this.site('foreachPartition');
    return forEachPartition(site, this, anyFunction(site, fn));
  }

  /** @internal */
  protected site(operator: string): Site {
    return new Site(operator);
  }

  /** @internal */
  protected derive<U>(node: Node, others: readonly unknown[] = []): RDD<U> {
    let { scope } = this;
    for (const other of others) {
      if (!(other instanceof RDD)) throw node.site.refuse(`its argument is ${preview(other)}. Pass an RDD.`);
      scope = scope.joinedWith(other.scope, node.site);
    }
    return new RDD(node, scope);
  }

  private only(site: Site, blocks: Block[]): T {
    if (blocks.length > 0) return blocks[0].values[0] as T;
    throw site.failure(new MillraceError('the RDD is empty. Check isEmpty() first.'), this.scope.time);
  }
}
