// Aggregation by key within one batch: the reducing side of a shuffle.
import { BLOCK_RECORDS, compareOrders, type Block } from '../data/block.js';
import { copy } from '../data/copy.js';
import { KeyIndex } from '../data/key-index.js';
import { groupOf, hashOf } from '../data/keys.js';
import { inParts } from './by-group.js';
import { chunkOf, chunksOf, guarded, perPartition, type KeyedReducer, type Operator } from './operator.js';

/** How one key's values become one. `add` and `merge` may change and return their first argument. */
export interface Aggregator<V = unknown, C = unknown> {
  readonly create: (value: V) => C;
  readonly add: (combined: C, value: V) => C;
  readonly merge: (a: C, b: C) => C;
  /** `add` copies what it keeps. Otherwise it gets a copy, since one object may be the value of several keys. */
  readonly copiesItself?: true;
}

export function reducing<V>(reduce: (a: V, b: V) => V): Aggregator<V, V> {
  return { create: (value) => value, add: reduce, merge: reduce };
}

/** Keys, each with its values merged in the order given. It takes over the keys and values. */
export class Combined {
  readonly index = new KeyIndex((key) => key);
  readonly values: unknown[] = [];

  merge(key: unknown, hash: number | undefined, value: unknown, reduce: KeyedReducer): void {
    const slot = hash === undefined ? this.index.add(key) : this.index.addHashed(key, hash);
    if (slot === this.values.length) this.values.push(value);
    else this.values[slot] = reduce(key, this.values[slot], value);
  }
}

/** The key under which a whole batch is aggregated. */
export const ONLY_KEY = 0;

/** Whether `groups` holds `ONLY_KEY`, and so is where a whole batch's result appears. */
export function holdsOnlyKey(groups: readonly number[], keyGroups: number): boolean {
  return groups.includes(groupOf(hashOf(ONLY_KEY), keyGroups));
}

/** Merges what the map side combined. With `whenEmpty`, a batch without records gives that for `ONLY_KEY`. */
export function mergeByKey(merge: Aggregator['merge'], whenEmpty?: unknown): Operator {
  return perPartition(function* (partition, task) {
    const [blocks] = partition.inputs;
    if (blocks.length === 0) {
      if (whenEmpty !== undefined && holdsOnlyKey(partition.groups, task.keyGroups)) {
        yield chunkOf(partition, [[ONLY_KEY, copy(whenEmpty)]]);
      }
    } else if (fromOneCombiner(blocks)) {
      for (const { keys, values } of blocks)
        yield* chunksOf(partition, keys.length, (i) => [keys[i], values[i]]);
    } else {
      const combined = new Combined();
      const reduce = guarded(task, merge);
      for (const { keys, hashes, values } of blocks) {
        for (let i = 0; i < keys.length; i++) combined.merge(keys[i], hashes[i], values[i], reduce);
        yield chunkOf(partition, []);
      }
      const { index, values } = combined;
      yield* chunksOf(partition, index.size, (slot) => [index.keys[slot], values[slot]]);
    }
  });
}

/** If so, no key appears twice. */
function fromOneCombiner(blocks: readonly Block[]): boolean {
  return compareOrders(blocks[0].order, blocks[blocks.length - 1].order) === 0;
}

/** Groups leave the stage once they hold this many values. A block of them would wait for 8,192 keys. */
const VALUES_PER_RUN = 4 * BLOCK_RECORDS;

/** For each key, its values from each input: `[key, [values of input 0, values of input 1, …]]`. */
export const groupByKey: Operator = perPartition(function* (partition, { layout }) {
  let gathered = 0;
  for (const { inputs } of inParts(partition.packedInputs, layout)) {
    const index = new KeyIndex((key) => key);
    const groups: unknown[][][] = [];
    const order = [partition.index, Math.floor(gathered / VALUES_PER_RUN)];
    for (const [input, blocks] of inputs.entries()) {
      for (const { keys, hashes, values } of blocks) {
        for (let i = 0; i < keys.length; i++) {
          const slot = index.addHashed(keys[i], hashes[i]);
          (groups[slot] ??= inputs.map(() => []))[input].push(values[i]);
        }
        gathered += keys.length;
        yield chunkOf(partition, []);
      }
    }
    for (const chunk of chunksOf(partition, index.size, (slot) => [index.keys[slot], groups[slot]]))
      yield { ...chunk, order };
  }
});
