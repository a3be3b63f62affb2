// `mapWithState`: one call for each record, then one for each key that times out. Idle keys cost nothing.
//
// Every key has a timer, a pane entry filed under a time at which it was touched. Touching it again does not
// move the timer: when that comes due, the key either times out or is filed under its latest time.
import { copy, copyLoosely } from '../../core/copy.js';
import { groupOf } from '../../core/keys.js';
import type { KeyedTable, Panes } from '../../core/state.js';
import { inParts } from '../by-group.js';
import { seed, snapshotOf, type InitialState } from './initial-state.js';
import { gotPromise } from '../narrow.js';
import { chunksOf, perPartition, type Chunk, type Operator, type Partition, type Task } from '../operator.js';
import { StateHandle, type State } from './state-handle.js';
import { StateUndo } from './rollback.js';

export const SNAPSHOT_PORT = 1;

export interface StateMapping {
  readonly fn: (key: unknown, value: unknown, state: State<unknown>, time: number) => unknown;
  readonly initialState: InitialState;
  readonly timeoutMs: number | undefined;
  /** The time between two of its batches, when none is missed. */
  readonly stepMs: number;
}

export function mapWithState({ fn, initialState, timeoutMs, stepMs }: StateMapping): Operator {
  const handle = new StateHandle();
  const checked = new Set<number>();

  const call = (task: Task, key: unknown, value: unknown): unknown => {
    const before = handle.value;
    const result = fn(key, value, handle, task.time);
    if (result instanceof Promise) throw gotPromise(result);
    // The result may hold the state, which later records, or later operators, could then change.
    return typeof before === 'object' || typeof handle.value === 'object' ? copyLoosely(result) : result;
  };

  /** For a call that has no record to set aside. */
  const callOrFail = (task: Task, key: unknown, value: unknown): unknown => {
    try {
      return call(task, key, value);
    } catch (error) {
      throw task.site.failure(error, task.time, [key, value]);
    }
  };

  function* expire(partition: Partition, task: Task, group: number, until: number): Generator<Chunk> {
    const timers = task.state.panes(group);
    if (timers.oldest() > until) return;
    const table = task.state.table(group);
    const due = new Set<number>();
    for (const { data } of timers.read<unknown[]>(-Infinity, until))
      for (const key of data) due.add(table.slotOf(key));
    timers.drop(-Infinity, until);
    const slots = [...due].filter((slot) => table.has(slot));
    const idle = slots.filter((slot) => table.timeAt(slot) <= until);
    const active = slots.filter((slot) => table.timeAt(slot) > until);
    setTimers(timers, table, active);
    yield* chunksOf(partition, idle.length, (i) => {
      handle.reset(true, table.get(idle[i]), true);
      table.delete(idle[i]);
      return callOrFail(task, copy(table.keyAt(idle[i])), undefined);
    });
  }

  return perPartition(function* (partition, task) {
    const { state, keyGroups } = task;
    seed(initialState, partition, task);
    for (const group of partition.groups) {
      if (!checked.has(group)) matchTimersToKeys(task, group, timeoutMs !== undefined);
      checked.add(group);
      // A key that was due in a missed tick must not be revived by this batch's records.
      if (timeoutMs) yield* expire(partition, task, group, task.time - stepMs - timeoutMs - 1);
      state.release(group);
    }

    const created: unknown[][] = [];
    for (const part of inParts(partition.packedInputs, task.layout)) {
      const undo = task.letters?.areKept ? new StateUndo(handle) : undefined;
      for (const { keys, hashes, values } of part.inputs[0]) {
        yield* chunksOf(partition, keys.length, (i) => {
          const group = groupOf(hashes[i], keyGroups);
          const table = state.table(group);
          const slot = table.slotOf(keys[i], hashes[i]);
          const existed = table.has(slot);
          handle.reset(existed, table.get(slot), false);
          undo?.prepare(slot * keyGroups + group, values[i]);
          let result: unknown;
          try {
            result = call(task, keys[i], values[i]);
          } catch (error) {
            if (undo?.isPossible === false) throw task.site.failure(error, task.time, [keys[i], values[i]]);
            task.reject([keys[i], values[i]], error);
            undo?.undo(slot * keyGroups + group, table, slot, (value) => callOrFail(task, keys[i], value));
            return undefined;
          }
          // Any record restarts a timeout, and an object may have been changed in place.
          if (!handle.present) table.delete(slot);
          else if (handle.updated || timeoutMs || typeof handle.value === 'object')
            table.set(slot, handle.value);
          if (timeoutMs && handle.present && !existed) (created[group] ??= []).push(table.keyAt(slot));
          return result;
        });
      }
      if (part.group !== undefined) state.release(part.group);
    }

    for (const group of partition.groups) {
      if (created[group]) state.panes(group).add(task.time, created[group]);
      if (timeoutMs) yield* expire(partition, task, group, task.time - timeoutMs - 1);
      if (task.wants(SNAPSHOT_PORT)) yield* snapshotOf(state.table(group), partition, SNAPSHOT_PORT);
      state.release(group);
    }
  });
}

/** Gives timers to an initial state, and to keys stored by code with no timeout; drops them if it has none now. */
function matchTimersToKeys({ state }: Task, group: number, hasTimeout: boolean): void {
  const timers = state.panes(group);
  if (!hasTimeout) return timers.drop(-Infinity, Infinity);
  if (timers.oldest() !== Infinity) return;
  const table = state.table(group);
  const slots = Array.from({ length: table.loadAll() }, (_, slot) => slot).filter((slot) => table.has(slot));
  setTimers(timers, table, slots);
}

function setTimers(timers: Panes, table: KeyedTable, slots: readonly number[]): void {
  const keysByTime = new Map<number, unknown[]>();
  for (const slot of slots) {
    const keys = keysByTime.get(table.timeAt(slot));
    if (keys) keys.push(table.keyAt(slot));
    else keysByTime.set(table.timeAt(slot), [table.keyAt(slot)]);
  }
  for (const [time, keys] of keysByTime) timers.add(time, keys);
}
