// The blocks that one stage has been sent for one batch. Those shuffled by key go to disk when there are many.
// Past its limit it only counts them, and the stage fails.
import { countOf, inOrder, type Block } from '../../data/block.js';
import { SetupError } from '../../core/errors.js';
import type { MaxEventTime } from '../../state/event-time.js';
import { bytesToUnpack, HeapSizeEstimator } from '../../data/heap-size.js';
import { splitByGroup } from '../../operators/by-group.js';
import { stateLayoutOf, type Head } from '../../plan/node.js';
import { SpillFile } from '../../storage/spill-file.js';
import type { Notice } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';

/** The share of the limit that is held in memory before blocks spill. The rest is left for the key group that the operator has open. */
const HELD_SHARE = 0.25;
/** What stays in memory of a block on disk. */
const SPILLED_BLOCK_BYTES = 256;

export class Inbox {
  records = 0;
  readonly maxEventTimes: MaxEventTime[] = [];
  private readonly inputs: Block[][] = [];
  private readonly limitBytes: number;
  private readonly gauge = new HeapSizeEstimator();
  private readonly file: SpillFile | undefined;
  private spillError: Error | undefined;
  private heldBytes = 0;
  /** The memory that loading and unpacking the blocks will take. It is kept by key group, since an operator takes one group at a time. */
  private readonly openingBytes = new Map<number | undefined, number>();
  private mostOpeningBytes = 0;

  constructor(
    { settings, folder }: Runtime,
    private readonly head: Head,
    private readonly keyGroups: number,
  ) {
    this.limitBytes = settings.maxStageBytes;
    if (head.kind === 'wide' && head.route.kind === 'key') this.file = new SpillFile(folder);
  }

  add({ input, blocks }: Notice<'stage.blocks'>): void {
    const list = (this.inputs[input] ??= []);
    for (const block of blocks) {
      this.records += countOf(block);
      if (this.file && this.heldBytes > this.limitBytes * HELD_SHARE) this.spill(block, list);
      else this.hold(block, list);
    }
    if (this.isOverfull) this.inputs.length = 0;
  }

  addMaxEventTimes({ maxEventTimes }: Notice<'stage.maxEventTimes'>): void {
    for (const maxEventTime of maxEventTimes) this.maxEventTimes.push(maxEventTime);
  }

  /** For each of `inputs` inputs, the partition's blocks in their order, whatever order they came in. */
  blocksFor(partition: number, inputs: number): Block[][] {
    if (this.spillError) throw this.spillError;
    if (this.isOverfull) throw this.refusal();
    return Array.from({ length: inputs }, (_, input) =>
      inOrder((this.inputs[input] ?? []).filter((block) => block.partition === partition)),
    );
  }

  close(): void {
    this.file?.close();
  }

  private get isOverfull(): boolean {
    return this.heldBytes + this.mostOpeningBytes > this.limitBytes;
  }

  private hold(block: Block, list: Block[]): void {
    list.push(block);
    this.heldBytes += this.gauge.bytesOfBlock(block);
    if (!stateLayoutOf(this.head)?.keepsBlocks) this.countOpening(block, 0);
  }

  private spill(whole: Block, list: Block[]): void {
    if (this.isOverfull || this.spillError) return;
    const isGrouped = whole.group !== undefined;
    try {
      for (const block of isGrouped
        ? [whole]
        : splitByGroup(whole, Array<number>(this.keyGroups).fill(whole.partition))) {
        list.push(this.file!.spill(block));
        this.heldBytes += SPILLED_BLOCK_BYTES;
        this.countOpening(block, this.gauge.bytesOfBlock(block));
      }
    } catch (error) {
      this.spillError = error as Error;
    }
  }

  private countOpening({ group, packed }: Block, loadedBytes: number): void {
    const before = this.openingBytes.get(group) ?? 0;
    const bytes = before + loadedBytes + (packed ? bytesToUnpack(packed.values) : 0);
    this.openingBytes.set(group, bytes);
    this.mostOpeningBytes = Math.max(this.mostOpeningBytes, bytes);
  }

  private refusal(): SetupError {
    const [what, remedy] = this.file
      ? ['the largest key group of its', 'Reduce the values of a busy key instead of gathering them']
      : ['its', 'Reduce or filter them first'];
    return new SetupError(
      `${what} ${this.records} records on one worker would take more memory than maxStageBytes, ${this.limitBytes}. ` +
        `${remedy}, shorten a window that they come from, or raise maxStageBytes, which follows --max-old-space-size.`,
    );
  }
}
