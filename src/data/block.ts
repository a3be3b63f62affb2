// The unit that actors exchange.
import { pack, unpack, type Column } from './columns.js';

/** The most records in one block. */
export const BLOCK_RECORDS = 8192;

/** Records as columns. A block that was shuffled by key has `keys`, and `hashes` to match. */
export interface Block {
  /**
   * The block's place in its stream, compared item by item. It never names a worker, so blocks sort the same
   * way however many there are. Blocks with equal orders come from one sender, and keep their sequence.
   */
  readonly order: readonly number[];
  /** The partition that it is for. */
  readonly partition: number;
  /** Set if all of its keys are in this key group. */
  readonly group?: number;
  /** A block that waits for long is packed, and its columns below are then empty. See `opened`. */
  readonly packed?: {
    readonly count: number;
    readonly keys: Column;
    readonly hashes: Column;
    readonly values: Column;
  };
  /** A block that waits on disk has this in place of `packed`. It never leaves its stage. */
  readonly load?: () => Block['packed'];
  readonly keys: unknown[];
  readonly hashes: number[];
  readonly values: unknown[];
}

export function emptyBlock(order: readonly number[], partition: number): Block {
  return { order, partition, keys: [], hashes: [], values: [] };
}

export function packed({ order, partition, group, keys, hashes, values }: Block): Block {
  const columns = { count: values.length, keys: pack(keys), hashes: pack(hashes), values: pack(values) };
  return { order, partition, group, packed: columns, keys: [], hashes: [], values: [] };
}

export function opened(block: Block): Block {
  const { order, partition, group, packed = block.load?.() } = block;
  if (!packed) return block;
  return {
    order,
    partition,
    group,
    keys: unpack(packed.keys),
    hashes: unpack(packed.hashes) as number[],
    values: unpack(packed.values),
  };
}

export function countOf({ packed, values }: Block): number {
  return packed ? packed.count : values.length;
}

export function compareOrders(a: readonly number[], b: readonly number[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) if (a[i] !== b[i]) return a[i] - b[i];
  return a.length - b.length;
}

/** Sorts in place. */
export function inOrder<T extends { readonly order: readonly number[] }>(blocks: T[]): T[] {
  return blocks.sort((a, b) => compareOrders(a.order, b.order));
}

/** The blocks' values as one new array. `flat` and `flatMap` are many times slower. */
export function valuesOf(blocks: readonly { readonly values: readonly unknown[] }[]): unknown[] {
  const all = new Array<unknown>(blocks.reduce((sum, { values }) => sum + values.length, 0));
  let at = 0;
  for (const { values } of blocks) for (let i = 0; i < values.length; i++) all[at++] = values[i];
  return all;
}
