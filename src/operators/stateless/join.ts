// Joins within one batch. A key's matches come in the order of its left values, then of its right ones.
import { BLOCK_RECORDS, type Block } from '../../data/block.js';
import { copyLoosely } from '../../data/copy.js';
import { KeyIndex } from '../../data/key-index.js';
import { inParts } from '../by-group.js';
import { asPair } from '../narrow.js';
import { chunkOf, chunksOf, perPartition, type Chunk, type Operator, type Partition } from '../operator.js';

/** Which sides' records are kept, with `null` beside them, when they have no match. */
export interface JoinKind {
  readonly left: boolean;
  readonly right: boolean;
}

const END = -1;

/** Values by key, as chains through one column. */
class Table {
  readonly index = new KeyIndex((key) => key);
  readonly values: unknown[] = [];
  readonly next: number[] = [];
  /** By slot. */
  readonly first: number[] = [];
  private readonly last: number[] = [];

  add(slot: number, value: unknown): void {
    const at = this.values.push(value) - 1;
    this.next.push(END);
    if (slot === this.first.length) this.first.push(at);
    else this.next[this.last[slot]] = at;
    this.last[slot] = at;
  }
}

/** Each result has its own copies, since a value may be in many. */
export function join(keeps: JoinKind): Operator {
  return perPartition(function* (partition, { layout }) {
    for (const { inputs } of inParts(partition.packedInputs, layout))
      yield* joinBlocks(partition, inputs[0], [...inputs[1]], keeps);
  });
}

function* joinBlocks(
  partition: Partition,
  left: Iterable<Block>,
  right: readonly Block[],
  keeps: JoinKind,
): Generator<Chunk> {
  const table = new Table();
  const { index, first, next } = table;
  for (const { keys, hashes, values } of right)
    for (let i = 0; i < keys.length; i++) table.add(index.addHashed(keys[i], hashes[i]), values[i]);
  const matched = new Uint8Array(index.size);
  for (const { keys, hashes, values } of left) {
    let records: unknown[] = [];
    for (let i = 0; i < keys.length; i++) {
      const slot = index.find(keys[i], hashes[i]);
      if (slot < 0) {
        if (keeps.left) records.push([keys[i], [values[i], null]]);
        continue;
      }
      matched[slot] = 1;
      for (let at = first[slot]; at !== END; at = next[at]) {
        const pair = [copyLoosely(values[i]), copyLoosely(table.values[at])];
        if (records.push([copyLoosely(keys[i]), pair]) < BLOCK_RECORDS) continue;
        yield chunkOf(partition, records);
        records = [];
      }
    }
    yield chunkOf(partition, records);
  }
  for (const { keys, hashes, values } of keeps.right ? right : []) {
    yield* chunksOf(partition, keys.length, (i) =>
      matched[index.find(keys[i], hashes[i])] ? undefined : [keys[i], [null, values[i]]],
    );
  }
}

/** A `flatMap` function that joins with fixed pairs. Every worker has them all, so it needs no shuffle. */
export function lookUp(pairs: readonly unknown[], keepsLeft: boolean): (record: unknown) => unknown[] {
  const table = new Table();
  const { index, first, next, values } = table;
  for (const [key, value] of pairs as [unknown, unknown][]) table.add(index.add(key), value);
  return (record) => {
    const [key, value] = asPair(record);
    const slot = index.find(key);
    if (slot < 0) return keepsLeft ? [[key, [value, null]]] : [];
    let at = first[slot];
    if (next[at] === END) return [[key, [value, copyLoosely(values[at])]]];
    const matches: unknown[] = [];
    for (; at !== END; at = next[at]) matches.push(copyLoosely([key, [value, values[at]]]));
    return matches;
  };
}
