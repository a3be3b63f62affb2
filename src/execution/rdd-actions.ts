// What an RDD's `cache`, `foreach` and `foreachPartition` do within a batch.
import type { Site } from '../core/site.js';
import { valuesOf, type Block } from '../data/block.js';
import type { Node } from '../plan/node.js';
import { evaluate, leaf } from './evaluate.js';
import type { RddPlan } from './rdd-scope.js';

/** A node with the same records, which are computed at their first use and then kept. */
export function cachedNode(site: Site, { node, scope }: RddPlan): Node {
  let blocks: Promise<Block[]> | undefined;
  // An RDD of `parallelize` outlives a retry, which must not find the failure cached.
  const forget = (error: unknown): never => {
    blocks = undefined;
    throw error;
  };
  return leaf(site, () => (blocks ??= evaluate(node, scope.executionContext).catch(forget)));
}

export function forEachRecord<T>(
  site: Site,
  { node, scope }: RddPlan,
  fn: (record: T) => unknown,
): Promise<void> {
  return scope.visit(site, node, async (blocks) => {
    for (const record of valuesOf(blocks)) {
      try {
        const result = fn(record as T);
        if (typeof result === 'object') await (result as PromiseLike<unknown>);
      } catch (error) {
        throw site.failure(error, scope.time, record);
      }
    }
  });
}

export function forEachPartition<T>(
  site: Site,
  { node, scope }: RddPlan,
  fn: (records: T[], info: { time: number; partition: number }) => unknown,
): Promise<void> {
  const { time } = scope;
  return scope.visit(site, node, async (blocks, partitions) => {
    for (const partition of partitions) {
      try {
        const records = valuesOf(blocks.filter((block) => block.partition === partition));
        await fn(records as T[], { time, partition });
      } catch (error) {
        throw site.failure(error, time);
      }
    }
  });
}
