// Where an RDD's actions run, and which batch waits for them.
import { inOrder, type Block } from '../data/block.js';
import { copy } from '../data/copy.js';
import type { Site } from '../core/site.js';
import { evaluate, wholeBatchContext, type ExecutionContext } from './evaluate.js';
import { outline, type Node } from '../plan/node.js';
import { PendingActions } from './actions.js';

type Enter = <R>(action: () => Promise<R>) => Promise<R>;

/** All that execution needs of an RDD. The public class adds the methods. */
export interface RddPlan {
  readonly node: Node;
  readonly scope: RddScope;
}

export class RddScope {
  /** The scope of the static RDDs of `parallelize`, which belong to no batch. Every worker has all of their records. */
  static readonly fixed = new RddScope(wholeBatchContext({ time: 0, partitions: 1, layout: [0] }));

  /** Set while a callback runs. */
  private actions: PendingActions | undefined;
  private last: Promise<unknown> = Promise.resolve();
  private hasEnded = false;
  private failure: { error: unknown } | undefined;

  /** With `enter`, the scope is one worker's part of a `transform`, and its actions run through that. */
  constructor(
    readonly executionContext: ExecutionContext,
    private readonly enter?: Enter,
  ) {}

  get time(): number {
    return this.executionContext.header.time;
  }

  /** Every block of `node`. With `limit`, blocks that hold at least its first `limit` records. */
  gather<R>(site: Site, node: Node, finish: (blocks: Block[]) => R, limit = Infinity): Promise<R> {
    return this.act(site, async () => {
      const own = await this.locally(() => evaluate(node, this.executionContext));
      if (!this.enter) return finish(own);
      let room = limit;
      const blocks = await this.locally(() =>
        own.flatMap((block) => {
          const values = block.values.slice(0, room);
          room -= values.length;
          return values.length > 0 ? [{ ...block, values: storable(values, site, this.time) }] : [];
        }),
      );
      return finish(
        inOrder(await this.executionContext.exchange(blocks, `${site.operator} of ${outline(node)}`, true)),
      );
    });
  }

  /** `visitor` gets the blocks that are held here. */
  visit(
    site: Site,
    node: Node,
    visitor: (blocks: Block[], partitions: readonly number[]) => Promise<void>,
  ): Promise<void> {
    const blocks = this.act(site, () => this.locally(() => evaluate(node, this.executionContext)));
    const visit = (): Promise<void> =>
      blocks.then((own) => this.locally(() => visitor(own, this.executionContext.partitions)));
    return this.track(this.enter ? this.enter(visit) : visit());
  }

  /** The scope of an RDD that is made from one of this scope and one of `other`. */
  joinedWith(other: RddScope, site: Site): RddScope {
    if (other === this || other === RddScope.fixed) return this;
    if (this === RddScope.fixed) return other;
    if (!this.enter && !other.enter) return other.time > this.time ? other : this;
    throw site.refuse('an RDD of a transform belongs to that call alone. Use transformWith, or a window.');
  }

  /** Runs a user's callback. Actions that it did not await still belong to the batch, so they are waited for. */
  async run<R>(callback: () => R | Promise<R>): Promise<R> {
    const actions = (this.actions = new PendingActions());
    try {
      const result = await callback();
      await actions.finish();
      if (this.failure) throw this.failure.error;
      return result;
    } finally {
      // In a transform they may be waiting for a worker that has failed.
      if (!this.enter) await actions.settle();
      actions.close();
      this.hasEnded = true;
    }
  }

  /** Workers exchange blocks in step, so their actions run one at a time, in the order called. */
  private act<R>(site: Site, action: () => Promise<R>): Promise<R> {
    const { enter } = this;
    if (!enter) return this.track(action());
    if (this.hasEnded) throw site.refuse('its transform has returned. Await the action inside the callback.');
    const result = this.last.then(() => enter(action));
    this.last = result.catch(() => {});
    return this.track(result);
  }

  /**
   * Work that may fail on this worker only. That leaves it out of step with the others, so in a transform the batch
   * fails even if the callback catches it.
   */
  private async locally<R>(work: () => R | Promise<R>): Promise<R> {
    if (this.failure) throw this.failure.error;
    try {
      return await work();
    } catch (error) {
      if (this.enter) this.failure ??= { error };
      throw error;
    }
  }

  private track<R>(action: Promise<R>): Promise<R> {
    return this.actions?.track(action) ?? action;
  }
}

/** Copies records that leave their worker, so that one that cannot be serialised is refused even within a thread. */
export function storable(records: readonly unknown[], site: Site, time: number): unknown[] {
  return records.map((record) => {
    try {
      return copy(record);
    } catch (error) {
      throw site.failure(error, time, record);
    }
  });
}
