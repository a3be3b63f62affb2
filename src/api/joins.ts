// The nodes of joins.
import { evenSplits } from '../connectors/queue.js';
import { messageOf } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import { leaf } from '../execution/evaluate.js';
import { join, lookUp, type JoinKind } from '../operators/stateless/join.js';
import type { Node } from '../plan/node.js';
import { narrow } from './nodes.js';

export const JOINS = {
  join: { left: false, right: false },
  leftOuterJoin: { left: true, right: false },
  rightOuterJoin: { left: false, right: true },
  fullOuterJoin: { left: true, right: true },
} satisfies Record<string, JoinKind>;

/** For each node that `fixedNode` made, its records and the look-ups built on them. */
const tables = new WeakMap<Node, { records: readonly unknown[]; lookUps: ReturnType<typeof lookUp>[] }>();

/** The node of a static RDD. It keeps `records` without copying them. */
export function fixedNode(site: Site, records: readonly unknown[]): Node {
  const node = leaf(site, (count) =>
    evenSplits(records, count).map(({ range }, partition) => ({
      partition,
      order: [partition],
      values: range,
    })),
  );
  tables.set(node, { records, lookUps: [] });
  return node;
}

/** The records of what `parallelize` made. Anything else is given back as it is. */
export function unwrapFixed<T>(value: T): T | readonly unknown[] {
  return tables.get((value as { node?: Node } | undefined)?.node as Node)?.records ?? value;
}

export function joinNode(site: Site, left: Node, right: Node, keeps: JoinKind): Node {
  return { kind: 'wide', site, parents: [left, right], route: { kind: 'key' }, create: () => join(keeps) };
}

/** A broadcast hash join, with no shuffle. It applies if `right` is a static RDD whose unmatched records are not wanted. */
export function lookUpNode(site: Site, left: Node, right: Node, keeps: JoinKind): Node | undefined {
  const table = keeps.right ? undefined : tables.get(right);
  if (!table) return undefined;
  const build = (): ReturnType<typeof lookUp> => {
    const odd = table.records.findIndex((record) => !Array.isArray(record) || record.length !== 2);
    if (odd >= 0)
      throw site.refuse(`the other side holds ${preview(table.records[odd])}. Give it [key, value] pairs.`);
    try {
      return lookUp(table.records, keeps.left);
    } catch (error) {
      throw site.refuse(`on the other side, ${messageOf(error)}`);
    }
  };
  return narrow(site, left, 'flatMap', (table.lookUps[Number(keeps.left)] ??= build()));
}
