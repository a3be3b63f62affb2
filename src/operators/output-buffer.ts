// Where a stage's records leave it: gathered into blocks for the partitions of a later stage.
import { BLOCK_RECORDS, emptyBlock, packed, type Block } from '../data/block.js';
import { copy } from '../data/copy.js';
import { KeyIndex } from '../data/key-index.js';
import { groupOf, hashOf, keyId } from '../data/keys.js';
import { splitByGroup } from './by-group.js';
import type { Aggregator } from './combine.js';

/**
 * How records travel to an operator: on their partition, to the one that their chunk names, to their key's, or
 * combined by key on the way.
 */
export type Route =
  | { readonly kind: 'stay' }
  | { readonly kind: 'move' }
  | { readonly kind: 'key' }
  | { readonly kind: 'combine'; readonly aggregator: Aggregator };

/** A large run's keyed records are packed this many at a time: few enough to be in the processor's cache still. */
const GROUPED_RECORDS = 4 * BLOCK_RECORDS;

/**
 * Records that may change workers are copied, so a job means the same, and refuses the same values, whether
 * or not they do. The fused loop calls `keep` or `send`, or combines into `index` and `combined` itself.
 */
export class OutputBuffer {
  index = new KeyIndex();
  combined: unknown[] = [];
  private order: readonly number[] = [];
  private partition = 0;
  private layout: readonly number[] = [];
  private open: (Block | undefined)[] = [];
  /** A run's first keyed records. If more come, they all go by key group. */
  private first = emptyBlock([], 0);
  private groups: (Block | undefined)[] | undefined;
  private grouped = 0;
  private full: Block[] = [];

  /** `edge` tells apart the sides of a union, and sorts them. With `packs`, full blocks that stay are packed. */
  constructor(
    private readonly edge: number,
    private readonly packs = false,
    /** See `WideNode.condense`. */
    private readonly condense?: (records: unknown[]) => unknown,
  ) {}

  /** Starts a run of records that are in order among themselves. */
  begin(partition: number, order: readonly number[], layout: readonly number[]): void {
    this.partition = partition;
    this.order = [this.edge, ...order];
    this.layout = layout;
  }

  keep(record: unknown): void {
    this.blockFor(this.partition).values.push(record);
  }

  send(key: unknown, value: unknown): void {
    const hash = hashOf(keyId(key));
    const block = this.groups ? this.blockOfGroup(groupOf(hash, this.layout.length)) : this.first;
    block.hashes.push(hash);
    block.keys.push(copy(key));
    const count = block.values.push(copy(value));
    if (this.groups ? ++this.grouped === GROUPED_RECORDS : count > BLOCK_RECORDS) this.packGroups();
  }

  /** Ends the run. `toFailure` makes the error to throw when a combined value cannot be copied. */
  end(toFailure: (error: unknown, record: unknown) => Error): void {
    const { index, combined } = this;
    for (let slot = 0; slot < combined.length; slot++) {
      try {
        this.place(index.keys[slot], index.hashes[slot], copy(combined[slot]));
      } catch (error) {
        throw toFailure(error, [index.keys[slot], combined[slot]]);
      }
    }
    if (this.groups) this.packGroups();
    const { keys, hashes, values } = this.first;
    for (let i = 0; i < values.length; i++) this.place(keys[i], hashes[i], values[i]);
    if (this.groups || values.length > 0) [this.first, this.groups] = [emptyBlock([], 0), undefined];
    if (combined.length > 0) [this.index, this.combined] = [new KeyIndex(), []];
    for (const block of this.open) if (block) this.full.push(this.condensed(block));
    this.open = [];
  }

  /** The blocks finished since the last call. */
  take(): Block[] {
    return this.full.splice(0);
  }

  private condensed(block: Block): Block {
    if (!this.condense) return block;
    const one = packed({ ...block, values: [this.condense(block.values)] });
    return { ...one, packed: { ...one.packed!, count: block.values.length } };
  }

  private blockOfGroup(group: number): Block {
    return (this.groups![group] ??= {
      order: this.order,
      partition: this.layout[group],
      group,
      keys: [],
      hashes: [],
      values: [],
    });
  }

  private packGroups(): void {
    for (const block of this.groups ?? splitByGroup({ ...this.first, order: this.order }, this.layout))
      if (block) this.full.push(packed(block));
    [this.first, this.groups, this.grouped] = [emptyBlock([], 0), new Array<Block>(this.layout.length), 0];
  }

  private place(key: unknown, hash: number, value: unknown): void {
    const block = this.blockFor(this.layout[groupOf(hash, this.layout.length)]);
    block.keys.push(key);
    block.hashes.push(hash);
    block.values.push(value);
  }

  private blockFor(partition: number): Block {
    const block = this.open[partition];
    if (block !== undefined && block.values.length < BLOCK_RECORDS) return block;
    if (block) this.full.push(this.packs ? packed(block) : this.condensed(block));
    return (this.open[partition] = emptyBlock(this.order, partition));
  }
}
