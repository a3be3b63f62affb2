import { copy } from '../../data/copy.js';
import type { KeyedTable } from '../../state/operator-state.js';
import { chunksOf, type Chunk, type Partition } from '../operator.js';

/** A copy of every `[key, value]` in a table. */
export function snapshotOf(table: KeyedTable, partition: Partition, port = 0): Iterable<Chunk> {
  const pairAt = (slot: number): unknown =>
    table.has(slot) ? [copy(table.keyAt(slot)), copy(table.get(slot))] : undefined;
  return chunksOf(partition, table.loadAll(), pairAt, port);
}
