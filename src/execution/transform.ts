// `transform`: every worker runs the callback on its own partitions, and they compute its RDD together.
import { Ambient } from '../state/ambient.js';
import { MillraceError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Effects } from '../state/shared-values.js';
import type { Site } from '../core/site.js';
import { evaluate, leaf, type ExecutionContext } from './evaluate.js';
import type { Operator } from '../operators/operator.js';
import { ancestry, type Node } from '../plan/node.js';
import type { GraphBuilder } from '../api/graph-builder.js';
import { RDD } from '../api/rdd.js';
import { RddScope } from './rdd-scope.js';

export type TransformCallback = (rdds: RDD<never>[], time: number) => unknown;

/** Set while a callback runs, in a job that has batches for `slice`. */
export const runningTransform = new Ambient<true>();

export function transformNode(
  site: Site,
  parents: readonly Node[],
  { shared, histories }: GraphBuilder,
  fn: TransformCallback,
): Node {
  const operator: Operator = async function* ({
    time,
    layout,
    partitionCount,
    partitions,
    exchange,
    letters,
  }) {
    const executionContext: ExecutionContext = {
      header: { time, layout, partitions: partitionCount },
      partitions: partitions.map(({ index }) => index),
      exchange,
      letters,
    };
    const scope = new RddScope(executionContext, shared.rejoiner());
    let isLastUse = false;
    const rdds = parents.map((_, input) => {
      const blocks = partitions.flatMap(({ inputs }) => inputs[input]);
      return new RDD<never>(
        leaf(
          site,
          () => blocks,
          () => isLastUse,
        ),
        scope,
      );
    });
    const run = (): Promise<unknown> => scope.run(() => fn(rdds, time));
    const call = (): Promise<unknown> => (histories.size > 0 ? runningTransform.run(true, run) : run());
    // What the callback itself adds to an accumulator counts once, and not once for each worker.
    const dropped: Effects[] = [];
    const result = await (executionContext.partitions.includes(0) ? call() : shared.track(dropped, call));
    if (!(result instanceof RDD))
      throw new MillraceError(`its callback returned ${preview(result)}. Return an RDD.`);
    scope.joinedWith(result.scope, site);
    // A cache that is filled now reads the input apart from the rest of the plan.
    isLastUse = !ancestry([result.node]).some(({ site }) => site.operator === 'cache');
    const blocks = await evaluate(result.node, executionContext);
    // A worker that went another way finds out here, and does not wait for ever.
    await exchange([], 'the end of the callback');
    for (const { partition, order, values } of blocks) yield { partition, order, records: values };
  };
  return { kind: 'wide', site, parents, route: { kind: 'stay' }, create: () => operator };
}
