// `updateStateByKey`: visits, and emits, every key in every batch. Only keys that changed are written.
import { copy } from '../../core/copy.js';
import { groupOf } from '../../core/keys.js';
import { openedInTurn } from '../by-group.js';
import { seed, type InitialState } from './initial-state.js';
import { chunkOf, chunksOf, perPartition, type Operator } from '../operator.js';

export type Update<K = unknown, V = unknown, S = unknown> = (
  values: V[],
  state: S | undefined,
  key: K,
  time: number,
) => S | undefined;

export function updateState(update: Update, initialState: InitialState): Operator {
  return perPartition(function* (partition, task) {
    seed(initialState, partition, task);
    const arrivals: Map<number, unknown[]>[] = [];
    for (const { keys, hashes, values } of openedInTurn(partition.packedInputs[0])) {
      for (let i = 0; i < keys.length; i++) {
        const group = groupOf(hashes[i], task.keyGroups);
        const slot = task.state.table(group).slotOf(keys[i], hashes[i]);
        const list = (arrivals[group] ??= new Map()).get(slot);
        if (list) list.push(values[i]);
        else arrivals[group].set(slot, [values[i]]);
      }
      yield chunkOf(partition, []);
    }

    for (const group of partition.groups) {
      // A mapWithState that had this name may have left timers, which would miss the keys added from now on.
      task.state.panes(group).drop(-Infinity, Infinity);
      const table = task.state.table(group);
      yield* chunksOf(partition, table.loadAll(), (slot) => {
        const values = arrivals[group]?.get(slot);
        if (!values && !table.has(slot)) return undefined;
        const state = table.get(slot);
        try {
          const next = update(values ?? [], state, copy(table.keyAt(slot)), task.time);
          if (next === undefined) return void table.delete(slot);
          // An object may have been changed in place.
          if (typeof next === 'object' || !Object.is(next, state)) table.set(slot, next);
          return [copy(table.keyAt(slot)), copy(next)];
        } catch (error) {
          throw task.site.failure(error, task.time, [table.keyAt(slot), values ?? []]);
        }
      });
      task.state.release(group);
    }
  });
}
