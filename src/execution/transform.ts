// `transform`: every worker runs the callback on its own partitions, and they compute its RDD together.
import { Ambient } from '../state/ambient.js';
import { MillraceError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Effects, SharedValues } from '../state/shared-values.js';
import type { Site } from '../core/site.js';
import { evaluate, leaf, type ExecutionContext } from './evaluate.js';
import type { Operator } from '../operators/operator.js';
import { ancestry, type Node } from '../plan/node.js';
import { RddScope, type RddPlan } from './rdd-scope.js';

export interface Transform {
  readonly site: Site;
  readonly inputCount: number;
  readonly shared: SharedValues;
  /** Whether the job keeps batches for `slice`. It is known only once the whole graph has been declared. */
  readonly hasHistory: () => boolean;
  /** The public class, which the callback takes and must return. */
  readonly Rdd: new (node: Node, scope: RddScope) => RddPlan;
  readonly callback: (rdds: RddPlan[], time: number) => unknown;
}

/** Set while a callback runs, in a job that has batches for `slice`. */
export const runningTransform = new Ambient<true>();

export function transformOperator({
  site,
  inputCount,
  shared,
  hasHistory,
  Rdd,
  callback,
}: Transform): Operator {
  return async function* ({ time, layout, partitionCount, partitions, exchange, letters }) {
    const executionContext: ExecutionContext = {
      header: { time, layout, partitions: partitionCount },
      partitions: partitions.map(({ index }) => index),
      exchange,
      letters,
    };
    const scope = new RddScope(executionContext, shared.rejoiner());
    let isLastUse = false;
    const rdds = Array.from({ length: inputCount }, (_, input) => {
      const blocks = partitions.flatMap(({ inputs }) => inputs[input]);
      return new Rdd(
        leaf(
          site,
          () => blocks,
          () => isLastUse,
        ),
        scope,
      );
    });
    const run = (): Promise<unknown> => scope.run(() => callback(rdds, time));
    const call = (): Promise<unknown> => (hasHistory() ? runningTransform.run(true, run) : run());
    // What the callback itself adds to an accumulator counts once, and not once for each worker.
    const dropped: Effects[] = [];
    const result = await (executionContext.partitions.includes(0) ? call() : shared.track(dropped, call));
    if (!(result instanceof Rdd))
      throw new MillraceError(`its callback returned ${preview(result)}. Return an RDD.`);
    scope.joinedWith(result.scope, site);
    // A cache that is filled now reads the input apart from the rest of the plan.
    isLastUse = !ancestry([result.node]).some(({ site }) => site.operator === 'cache');
    const blocks = await evaluate(result.node, executionContext);
    // A worker whose callback took another branch finds out here, and does not wait for ever.
    await exchange([], 'the end of the callback');
    for (const { partition, order, values } of blocks) yield { partition, order, records: values };
  };
}
