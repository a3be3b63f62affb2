import { copy } from '../../data/copy.js';
import { groupOf, hashOf, keyId } from '../../data/keys.js';
import type { Partition, Task } from '../operator.js';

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
