// Checks the options of the operators on keyed state, and makes their nodes.
import { copy } from '../data/copy.js';
import type { Duration } from '../core/duration.js';
import { messageOf } from '../core/errors.js';
import { keyId } from '../data/keys.js';
import { wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import type { InitialState } from '../operators/keyed/initial-state.js';
import { keyedOperator } from '../operators/keyed/keyed-operator.js';
import { mapWithState } from '../operators/keyed/map-with-state.js';
import type { RulesFor } from '../operators/keyed/rules.js';
import { updateState } from '../operators/keyed/update-state.js';
import type { Node } from '../plan/node.js';
import { slideOf } from '../plan/schedule.js';
import { VALUE_STATE } from '../state/descriptor.js';
import type { Versioning } from '../state/migration.js';
import { at, durationAt, plainFunction } from './checks.js';
import type { GraphBuilder, Named } from './graph-builder.js';
import { unwrapFixed } from './joins.js';
import type { RDD } from './rdd.js';

/** What `updateStateByKey` and `mapWithState` both take. */
export interface StateOptions<K, S> extends Named {
  /** Pairs, a Map, or what `parallelize` made: the state before the operator's first batch. A restart does not apply it again. */
  readonly initialState?: Iterable<readonly [K, S]> | RDD<readonly [K, S]>;
  /** Raise it when the state's shape changes, and give `migrate`. Default: 1. */
  readonly version?: number;
  /**
   * Makes a key's state of an older version, `from`, into this version's, before any batch runs. It must have no
   * side effects, since a dry run calls it on every key first. Annotate `old` with the type that it had.
   */
  migrate?(this: void, old: unknown, from: number, key: K): S;
}

/** What `mapWithState` takes. */
export interface MapWithStateOptions<K, S> extends StateOptions<K, S> {
  /** A key that gets no record for longer than this gets one last call, with no value, and is removed. */
  readonly timeout?: Duration;
}

type Options = MapWithStateOptions<unknown, unknown>;

const STATE_OPTIONS = ['initialState', 'version', 'migrate'];

export function updateStateNode(
  builder: GraphBuilder,
  site: Site,
  pairs: Node,
  fn: unknown,
  options: Options,
): Node {
  const update = plainFunction(site, fn);
  return keyedNode(builder, site, pairs, options, updateState(update), { text: String(update) });
}

export function mapWithStateNode(
  builder: GraphBuilder,
  site: Site,
  pairs: Node,
  fn: unknown,
  options: Options,
): Node {
  const mapping = plainFunction(site, fn);
  const timeout = options?.timeout;
  const timeoutMs = timeout === undefined ? undefined : durationAt(site, timeout, 'the timeout');
  const own = { text: String(mapping), takes: ['timeout'] };
  return keyedNode(builder, site, pairs, options, mapWithState(mapping, timeoutMs), own);
}

/**
 * An operator with a value for each key. It takes `StateOptions`, and those in `takes`. Its state can be looked up,
 * exported and migrated. `text` tells it from other unnamed calls of the same method.
 */
export function keyedNode<S>(
  builder: GraphBuilder,
  site: Site,
  pairs: Node,
  options: StateOptions<unknown, unknown>,
  rulesFor: RulesFor<S>,
  { text, takes = [] }: { readonly text?: string; readonly takes?: readonly string[] } = {},
): Node {
  const name = builder.nameFor(site, options, [...STATE_OPTIONS, ...takes]);
  const settings = {
    initialState: initialStateOf(site, options),
    stepMs: slideOf(pairs) ?? builder.intervalMs,
  };
  return {
    kind: 'wide',
    site,
    parents: [pairs],
    route: { kind: 'key' },
    name,
    state: { layout: VALUE_STATE, versioning: versioningOf(site, options) },
    text,
    create: () => keyedOperator(rulesFor, settings),
  };
}

function versioningOf(site: Site, { version = 1, migrate }: Options): Versioning {
  at(site, () => wholeNumber(version, 'version', 1));
  if (migrate === undefined) return { version };
  if (version === 1)
    throw site.refuse('migrate would never run, since the version is 1. Add { version: 2 }.');
  return { version, migrate: plainFunction(site, migrate, 'migrate') };
}

function initialStateOf(site: Site, options: Options): InitialState {
  const initialState = unwrapFixed(options.initialState ?? []) as Iterable<unknown>;
  const notPairs = (value: unknown): Error =>
    site.refuse(`initialState holds ${preview(value)}. Pass [key, state] pairs, or a Map.`);
  if (typeof initialState?.[Symbol.iterator] !== 'function') throw notPairs(initialState);
  return Array.from(initialState, (pair) => {
    if (!Array.isArray(pair) || pair.length !== 2) throw notPairs(pair);
    try {
      keyId(pair[0]);
      return copy(pair) as [unknown, unknown];
    } catch (error) {
      throw site.refuse(`in initialState, ${messageOf(error)}`);
    }
  });
}
