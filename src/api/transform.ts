// The node of `transform` and `transformWith`.
import type { Site } from '../core/site.js';
import { transformOperator } from '../execution/transform.js';
import type { Node } from '../plan/node.js';
import type { GraphBuilder } from './graph-builder.js';
import { RDD } from './rdd.js';

export type TransformCallback = (rdds: RDD<never>[], time: number) => unknown;

export function transformNode(
  site: Site,
  parents: readonly Node[],
  { shared, histories }: GraphBuilder,
  fn: TransformCallback,
): Node {
  const operator = transformOperator({
    site,
    inputCount: parents.length,
    shared,
    hasHistory: () => histories.size > 0,
    Rdd: RDD,
    callback: (rdds, time) => fn(rdds as RDD<never>[], time),
  });
  return { kind: 'wide', site, parents, route: { kind: 'stay' }, create: () => operator };
}
