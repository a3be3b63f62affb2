import type { Aggregator } from './combine.js';
import { guarded, type KeyedReducer, type Task } from './operator.js';

/** An aggregator whose failures name the operator and the record. */
export interface Aggregation {
  readonly create: (key: unknown, value: unknown) => unknown;
  readonly add: KeyedReducer;
  readonly merge: KeyedReducer;
}

export function aggregationOf(task: Task, { create, add, merge }: Aggregator): Aggregation {
  const creating = guarded(task, (_, value) => create(value));
  return {
    create: (key, value) => creating(key, undefined, value),
    add: guarded(task, add),
    merge: guarded(task, merge),
  };
}
