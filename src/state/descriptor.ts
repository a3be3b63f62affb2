// An operator declares its state here. The engine asks the declaration how to cache, query, show and migrate it.
import type { Versioning } from './migration.js';

export interface StateDescriptor {
  readonly layout: StateLayout;
  /**
   * What the state holds, in words, where the layout does not say enough. It is stored, and only an operator that
   * says the same may take the state over. It is read once the job is declared.
   */
  readonly holds?: () => string;
  /** Without it, the state has one shape and no migration. */
  readonly versioning?: Versioning;
}

export interface StateLayout {
  /** Its name in a manifest. State is never handed to an operator with another. */
  readonly tag: string;
  /** Where its data is. Tables and panes are split by key group, and kept by the workers. */
  readonly location: 'key groups' | 'ledger' | 'write-ahead log' | 'positions';
  /** It is a value of the user's for each key. Such keys are counted, and can be looked up and exported. */
  readonly isQueryable?: true;
  /** It takes a share of `stateCacheBytes`. */
  readonly isCached?: true;
  /** Input blocks are stored as they come, and never opened. */
  readonly keepsBlocks?: true;
  /** Its panes are totals, which fit only the same operator and panes of a multiple of their length. */
  readonly isAggregated?: true;
  /** Its name on the page, and in `millrace explain`. */
  readonly label?: 'keys' | 'window' | 'events' | 'model';
}

/** A value for each key. */
export const VALUE_STATE: StateLayout = {
  tag: 'keys',
  location: 'key groups',
  isQueryable: true,
  isCached: true,
  label: 'keys',
};
/** What waits for a watermark, by key or in panes. Only its operator can read it. */
export const EVENT_TIME_STATE: StateLayout = {
  tag: 'events',
  location: 'key groups',
  isCached: true,
  label: 'events',
};
/** A window's records. */
export const WINDOW_RECORDS: StateLayout = {
  tag: 'records',
  location: 'key groups',
  keepsBlocks: true,
  label: 'window',
};
/** A window's totals. */
export const WINDOW_TOTALS: StateLayout = {
  tag: 'panes',
  location: 'key groups',
  isCached: true,
  isAggregated: true,
  label: 'window',
};
export const MODEL_STATE: StateLayout = { tag: 'model', location: 'ledger', label: 'model' };
/** What a receiver has stored, and no batch has committed yet. */
export const RECEIVED_BLOCKS: StateLayout = { tag: 'blocks', location: 'write-ahead log' };
/** A sink's marks are in its own system. Only its name is kept. */
export const SINK_MARKS: StateLayout = { tag: 'marks', location: 'ledger' };

/** Positions mean something only to the kind of source that wrote them. */
export function sourcePositions(operator: string): StateLayout {
  return { tag: `positions of ${operator}`, location: 'positions' };
}

const LAYOUTS = [
  VALUE_STATE,
  EVENT_TIME_STATE,
  WINDOW_RECORDS,
  WINDOW_TOTALS,
  MODEL_STATE,
  RECEIVED_BLOCKS,
  SINK_MARKS,
];

/** The layout of a manifest's entry, for a reader that may not have the job's code. */
export function layoutOf({
  stores,
  operator,
}: {
  readonly stores: string;
  readonly operator: string;
}): StateLayout {
  return LAYOUTS.find(({ tag }) => tag === stores) ?? sourcePositions(operator);
}
