// The entries of the batch log. They are stored, so they hold data only, and never name a worker.
import type { EventTimePlan } from './event-time.js';

/** Everything that decides what a batch computes. Running it again gives the same result. */
export interface Plan extends Omit<BatchHeader, 'fresh'> {
  /** By source name, in source order. */
  readonly splits: readonly PlannedSplit[];
  /** What the commit will change in the ledger, as far as planning knows: positions, broadcasts, and their owners. */
  readonly changes: readonly LedgerChange[];
  /** A missed tick that runs only so that a window can fire. It takes no input. */
  readonly catchUp: boolean;
}

/** What every stage needs to know of a batch. */
export interface BatchHeader {
  /** Counts from 1. An upgrade's own commits take numbers too, so only `time` identifies a batch. */
  readonly batch: number;
  readonly time: number;
  readonly partitions: number;
  /** For each key group, its partition. */
  readonly layout: readonly number[];
  /** The names of the windows that fire. */
  readonly firing: readonly string[];
  /** The names of the stateful operators that have not run yet, and so take their initial state. */
  readonly fresh: readonly string[];
  readonly eventTime?: EventTimePlan;
}

/** As much of that as an RDD needs. */
export type BatchShape = Pick<BatchHeader, 'time' | 'partitions' | 'layout'>;

export interface PlannedSplit {
  readonly source: string;
  /** The split's place among its source's. */
  readonly index: number;
  readonly partition: number;
  readonly range: unknown;
  readonly shard?: string;
}

/** Sets, or with `undefined` deletes, one entry of the ledger. */
export type LedgerChange = readonly [scope: string, name: string, value: unknown];

export interface Commit {
  readonly batch: number;
  readonly time: number;
  /** The epoch whose deltas count. */
  readonly epoch: number;
  readonly layout: readonly number[];
  readonly changes: readonly LedgerChange[];
}
