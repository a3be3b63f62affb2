// A large shuffle travels as a block for each key group. An operator that takes one group at a time keeps that
// group's table in the processor's cache. A key's records keep their order.
import { opened, type Block } from '../data/block.js';
import { groupOf } from '../data/keys.js';

/** A block for each key group that has records. `layout` gives each group's partition. */
export function splitByGroup({ order, keys, hashes, values }: Block, layout: readonly number[]): Block[] {
  const counts = new Int32Array(layout.length);
  for (let i = 0; i < hashes.length; i++) counts[groupOf(hashes[i], layout.length)]++;
  const blocks = layout.map((partition, group): Block => {
    const count = counts[group];
    return {
      order,
      partition,
      group,
      keys: new Array(count),
      hashes: new Array<number>(count),
      values: new Array(count),
    };
  });
  counts.fill(0);
  for (let i = 0; i < keys.length; i++) {
    const group = groupOf(hashes[i], layout.length);
    const block = blocks[group];
    const at = counts[group]++;
    block.keys[at] = keys[i];
    block.hashes[at] = hashes[i];
    block.values[at] = values[i];
  }
  return blocks.filter(({ values }) => values.length > 0);
}

interface Part {
  /** Set if all of its keys are in this key group. */
  readonly group: number | undefined;
  /** For each input, its blocks, to be read once. Each is opened in its turn, as one hot key may have them all. */
  readonly inputs: Iterable<Block>[];
}

/** Cuts the inputs into parts that share no key. Small inputs stay whole. */
export function* inParts(inputs: readonly (readonly Block[])[], layout: readonly number[]): Generator<Part> {
  const parts: Block[][][] = [];
  const isGrouped = inputs.some((blocks) => blocks.some(({ group }) => group !== undefined));
  for (const [input, blocks] of inputs.entries()) {
    for (const whole of blocks) {
      for (const block of isGrouped && whole.group === undefined ? splitByGroup(whole, layout) : [whole])
        (parts[block.group ?? 0] ??= inputs.map(() => []))[input].push(block);
    }
  }
  for (const [group, part] of parts.entries())
    if (part) yield { group: isGrouped ? group : undefined, inputs: part.map(openedInTurn) };
}

export function* openedInTurn(blocks: readonly Block[]): Generator<Block> {
  for (const block of blocks) yield opened(block);
}
