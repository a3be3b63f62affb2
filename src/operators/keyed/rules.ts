// What a keyed operator consists of: rules for one key. `keyedOperator` runs them.
import type { TimeDomain } from '../../state/timer-service.js';
import type { Task } from '../operator.js';

/** Called at the start of each batch. */
export type RulesFor<S> = (task: Task) => KeyedRules<S>;

/** It has either `onRecord` or `onBatch`. */
export interface KeyedRules<S> {
  /** Called for each record, in its key's source order. `input` counts the operator's parents. */
  onRecord?(this: void, context: KeyContext<S>, value: unknown, input: number): void;
  /** Called once a batch for each key that has state or values. */
  onBatch?(this: void, context: KeyContext<S>, values: unknown[]): void;
  readonly timer?: TimerRule<S>;
  /** Unless this is set, a record on which `onRecord` throws can be a dead letter, and its key is rolled back. */
  readonly failsJob?: true;
  /** The side output has every `[key, state]`, after each batch. */
  readonly hasSnapshots?: true;
}

/** A key has one timer, and its state says when. So the timer moves, migrates and goes with the state. */
export interface TimerRule<S> {
  readonly domain: TimeDomain;
  /** Infinity for no timer. `updatedAt` is the time of the batch that last updated the state. */
  timeOf(this: void, state: S, updatedAt: number): number;
  /** It fires this long after its time. New code may change this, since it is not stored. Default: 0. */
  readonly delayMs?: number;
  /** Called after the batch's records. It must remove the state, or leave its time past `until`. */
  onTimer(this: void, context: KeyContext<S>, until: number): void;
  /** For a state that holds windows: when the last of them ends. A drain reports or closes those. */
  lastWindowEnd?(this: void, state: S): number;
}

/** The key that a rule is called for. One object serves every call, so a rule must not keep it. */
export class KeyContext<S> {
  /** The rule's own. */
  key: unknown;
  exists = false;
  state: S | undefined;
  /** `update` or `remove` was called. */
  hasChanged = false;
  results: unknown[] = [];
  lateRecords: unknown[] = [];

  /** Also needed after a change in place. The state is taken over, so emit only copies of it. */
  update(state: S): void {
    this.state = state;
    this.exists = this.hasChanged = true;
  }

  remove(): void {
    this.state = undefined;
    this.exists = false;
    this.hasChanged = true;
  }

  emit(result: unknown): void {
    this.results.push(result);
  }

  /** Counts a record as behind the watermark, and sends it to the side output. */
  emitLate(record: unknown): void {
    this.lateRecords.push(record);
  }

  /** For the loop, before a call. */
  reset(key: unknown, exists: boolean, state: S | undefined): void {
    this.key = key;
    this.exists = exists;
    this.state = state;
    this.hasChanged = false;
  }
}
