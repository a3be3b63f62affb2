// `updateStateByKey`: visits, and emits, every key in every batch. Only keys that changed are written.
import { copy } from '../../data/copy.js';
import type { RulesFor } from './rules.js';

export type Update<K = unknown, V = unknown, S = unknown> = (
  values: V[],
  state: S | undefined,
  key: K,
  time: number,
) => S | undefined;

export function updateState(update: Update): RulesFor<unknown> {
  return (task) => ({
    onBatch(context, values) {
      const { key, state } = context;
      const next = update(values, state, copy(key), task.time);
      if (next === undefined) return context.remove();
      // An object may have been changed in place.
      if (typeof next === 'object' || !Object.is(next, state)) context.update(next);
      context.emit([key, copy(next)]);
    },
  });
}
