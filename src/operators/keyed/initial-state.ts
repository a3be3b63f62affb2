// What the operators on keyed state share.
import { copy } from '../../core/copy.js';
import { groupOf, hashOf, keyId } from '../../core/keys.js';
import type { KeyedTable } from '../../core/state.js';
import { chunksOf, type Chunk, type Partition, type Task } from '../operator.js';

export type InitialState = readonly (readonly [unknown, unknown])[];

/** In the operator's first batch, stores the initial state of this partition's keys. */
export function seed(initialState: InitialState, partition: Partition, task: Task): void {
  if (!task.fresh) return;
  const groups = new Set(partition.groups);
  for (const [key, value] of initialState) {
    const hash = hashOf(keyId(key));
    const group = groupOf(hash, task.keyGroups);
    if (!groups.has(group)) continue;
    const table = task.state.table(group);
    table.set(table.slotOf(key, hash), copy(value));
  }
}

/** A copy of every `[key, value]` in a table. */
export function snapshotOf(table: KeyedTable, partition: Partition, port = 0): Iterable<Chunk> {
  const pairAt = (slot: number): unknown =>
    table.has(slot) ? [copy(table.keyAt(slot)), copy(table.get(slot))] : undefined;
  return chunksOf(partition, table.loadAll(), pairAt, port);
}
