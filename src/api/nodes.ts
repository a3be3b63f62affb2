// The few shapes of graph that the per-batch operators are made of.
import { wholeNumber } from '../core/option-checks.js';
import type { Site } from '../core/site.js';
import { groupByKey, mergeByKey, ONLY_KEY, type Aggregator } from '../operators/combine.js';
import type { Step } from '../operators/narrow.js';
import type { Operator } from '../operators/operator.js';
import { deal } from '../operators/stateless/partitions.js';
import { greatest, naturalOrder, type Comparator } from '../operators/stateless/top.js';
import type { Node, WideNode } from '../plan/node.js';
import { at, plainFunction } from './checks.js';

export function narrow<T>(site: Site, parent: Node, kind: Step['kind'], fn: (record: T) => unknown): Node {
  return { kind: 'narrow', site, parents: [parent], step: { kind, fn: fn as Step['fn'] } };
}

/** Aggregates by key, on both sides of the shuffle. */
export function combined<V, C>(
  site: Site,
  parent: Node,
  aggregator: Aggregator<V, C>,
  whenEmpty?: C,
): WideNode {
  const route = { kind: 'combine', aggregator: aggregator as Aggregator } as const;
  return {
    kind: 'wide',
    site,
    parents: [parent],
    route,
    create: () => mergeByKey(route.aggregator.merge, whenEmpty),
  };
}

/** `[key, [values of each parent]]` */
export function grouped(site: Site, parents: readonly Node[]): WideNode {
  return { kind: 'wide', site, parents, route: { kind: 'key' }, create: () => groupByKey };
}

export function valuesByKey(site: Site, parent: Node): Node {
  return narrow(site, grouped(site, [parent]), 'mapValues', (sides: unknown[]) => sides[0]);
}

/** An operator that takes its records where they are. */
export function inPlace(site: Site, parent: Node, operator: Operator): WideNode {
  return { kind: 'wide', site, parents: [parent], route: { kind: 'stay' }, create: () => operator };
}

/** An operator that takes its records spread evenly over the first `count` partitions. */
export function moved(site: Site, parent: Node, count: number, operator: Operator): WideNode {
  return { ...inPlace(site, inPlace(site, parent, deal(count)), operator), route: { kind: 'move' } };
}

/** Has a by-key operator treat all records as one key's values. */
export function asOneKey(site: Site, parent: Node, byKey: (pairs: Node) => Node): Node {
  site.hidesKey = true;
  const pairs = narrow(site, parent, 'map', (record) => [ONLY_KEY, record]);
  return narrow(site, byKey(pairs), 'map', (pair: unknown[]) => pair[1]);
}

/** One record: all of the parent's, aggregated. Without `whenEmpty`, no records give none. */
export function aggregated<V, C>(
  site: Site,
  parent: Node,
  aggregator: Aggregator<V, C>,
  whenEmpty?: C,
): Node {
  return asOneKey(site, parent, (pairs) => combined(site, pairs, aggregator, whenEmpty));
}

export const add = (a: number, b: number): number => a + b;

export const counting: Aggregator<number, number> = { create: (n) => n, add, merge: add };

export function ones(site: Site, parent: Node): Node {
  return narrow(site, parent, 'map', () => 1);
}

export function pairedWithOne(site: Site, parent: Node): Node {
  return narrow(site, parent, 'map', (record) => [record, 1]);
}

export function topOf<T>(site: Site, parent: Node, n: number, compare: Comparator<T> = naturalOrder): Node {
  if (at(site, () => wholeNumber(n, 'n', 0)) === 0) return narrow(site, parent, 'filter', () => false);
  const best = aggregated(
    site,
    parent,
    greatest(n, plainFunction(site, compare, 'compare') as Comparator<T>),
  );
  return narrow(site, best, 'flatMap', (records) => records);
}

export function keyed(site: Site, parent: Node, fn: unknown): Node {
  const keyOf = plainFunction(site, fn);
  return narrow(site, parent, 'map', (record) => [keyOf(record), record]);
}
