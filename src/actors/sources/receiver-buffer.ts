// What a receiver has stored and no batch has committed: first in memory, then as blocks of the write-ahead log.
// A source's records are numbered from 0, and its position is the number of the next one to take.
import { BLOCK_RECORDS } from '../../data/block.js';
import { copy } from '../../data/copy.js';
import { deferred, handled, type Deferred } from '../../core/deferred.js';
import { MillraceError } from '../../core/errors.js';
import { DeadLetter } from '../../data/dead-letters.js';
import { approximateBytes } from '../../data/encoded-size.js';
import type { SourcePlan, Split } from '../../connectors/spi/source.js';
import { WHOLE } from '../../plan/watermarks.js';
import { missingBlock, type BlockLog, type BlockRef } from '../../storage/storage.js';

/** The records `from` up to `to` of one block. */
export interface BlockRange {
  readonly block: BlockRef;
  readonly from: number;
  readonly to: number;
}

interface Budget {
  readonly maxRecords: number;
  readonly maxBytes: number;
}

/** What the receiver's machine knows of its buffer. */
export interface BufferStatus {
  /** Every record has been written to the log. */
  readonly isEmpty: boolean;
  /** A block is full, or a caller waits for it to be durable, so lingering would gain nothing. */
  readonly shouldFlush: boolean;
  /** A batch's worth is waiting, or the disk is behind. */
  readonly isThrottled: boolean;
  /** How many records have ever been written. */
  readonly written: number;
}

export const POSITION = 'next';
const BLOCK_BYTES = 512 * 1024;
/** The buffer holds this many blocks' worth while the disk catches up. */
const BUFFERED_BLOCKS = 4;

interface PendingBlock {
  readonly records: unknown[];
  sizeBytes: number;
  durable?: Deferred<void>;
}

export class ReceiverBuffer {
  private blocks: BlockRef[] = [];
  /** The first record that no plan has taken. */
  private next = 0;
  private unplannedBytes = 0;
  /** The blocks that are not yet in the log, oldest first. */
  private pending: PendingBlock[] = [];
  /** The first of them takes no more records: it is being written, or must be written again as it is. */
  private sealed: PendingBlock | undefined;
  private buffered = { records: 0, sizeBytes: 0 };
  private room: Deferred<void> | undefined;
  /** The last record that is not a dead letter, for a block that holds only dead letters to remember. */
  private newest: unknown;
  /** How many records have ever been buffered, and how many of those written. */
  received = 0;
  private written = 0;
  status: BufferStatus = { isEmpty: true, shouldFlush: false, isThrottled: false, written: 0 };
  private onStatus: ((status: BufferStatus) => void) | undefined;
  /**
   * Set for a receiver that resumes after the last stored record. If another process has stored records meanwhile, what
   * this one holds would repeat them. So that is dropped, with all that follows until `isOvertaken` is cleared.
   */
  onOvertaken: (() => void) | undefined;
  isOvertaken = false;

  constructor(
    private readonly log: BlockLog,
    private readonly source: string,
    private budget: Budget,
    private readonly keepsDeadLetters = false,
  ) {}

  /** Reports each change of status, which is far rarer than a record. Returns the function that stops this. */
  watch(onStatus: (status: BufferStatus) => void): () => void {
    this.onStatus = onStatus;
    return () => (this.onStatus = undefined);
  }

  get unplanned(): number {
    return this.end - this.next + this.buffered.records;
  }

  /** Learns what the log holds. */
  async load(): Promise<void> {
    const { end } = this;
    this.blocks = await this.log.list(this.source);
    if (this.onOvertaken && this.end !== end) {
      this.isOvertaken = true;
      this.abandon();
      this.onOvertaken();
    }
    if (!this.keepsDeadLetters || this.pending.length > 0) return;
    const { received } = this;
    const newest = await this.last();
    if (this.received === received) this.newest = newest;
  }

  /** Forgets every cut since the one that left `position`. */
  rewind(position: number): void {
    const first = this.blocks[0]?.first ?? 0;
    if (position < first) throw missingBlock(this.source, { first: position, count: first - position });
    if (position > this.end) throw missingBlock(this.source, { first: this.end, count: position - this.end });
    this.moveTo(position);
  }

  /** Takes all of the records or, with a `ValueError`, none. Resolves when there is room for more. */
  add(records: readonly unknown[]): Promise<void> {
    if (this.isOvertaken) return ROOM;
    for (const record of records.map(copy)) this.append(this.openBlock(), record);
    return this.checkRoom();
  }

  /** The records go in one block, so they become durable together, and after all that came before. */
  addDurably(records: readonly unknown[]): Promise<void> {
    if (this.isOvertaken) return handled(Promise.reject(notDurable()));
    const copies = records.map(copy);
    const block = copies.length > 0 ? this.openBlock() : this.pending.at(-1);
    if (!block) return ROOM;
    for (const record of copies) this.append(block, record);
    const { promise } = (block.durable ??= deferred());
    void this.checkRoom();
    return handled(promise.then(() => this.room?.promise));
  }

  /** The newest record, written or not. The log never trims its newest block. */
  async last(): Promise<unknown> {
    const pending = this.pending.at(-1);
    if (pending) return copy(lastIn(pending.records));
    const block = this.blocks.at(-1);
    return block && lastIn(await this.log.read(this.source, block));
  }

  /** Writes the oldest buffered block. After an error it may be called again. */
  async flush(): Promise<void> {
    const pending = (this.sealed = this.pending[0]);
    let block: BlockRef | undefined;
    while (!(block = await this.log.append(this.source, this.blocks.at(-1), pending.records))) {
      await this.load();
      if (this.pending[0] !== pending) return;
    }
    if (block !== this.blocks.at(-1)) {
      this.blocks.push(block);
      this.unplannedBytes += block.sizeBytes;
    }
    this.written += pending.records.length;
    if (this.pending[0] === pending) {
      this.pending.shift();
      this.buffered.records -= pending.records.length;
      this.buffered.sizeBytes -= pending.sizeBytes;
    }
    pending.durable?.resolve();
    void this.checkRoom();
  }

  /** The next batch's share of the written blocks. */
  cut(budget: Budget): Omit<SourcePlan<number, BlockRange>, 'caughtUp'> {
    this.budget = budget;
    // A sender that is held back has a backlog of its own, though the cut may take all that is here.
    const waiting = this.room ? [WHOLE] : undefined;
    const splits: Split<BlockRange>[] = [];
    let [next, sizeBytes] = [this.next, 0];
    const limit = this.next + budget.maxRecords;
    for (const block of this.blocks) {
      // A cut that ends inside a block leaves `next` short of the following one, which is no gap.
      if (next >= limit || sizeBytes >= budget.maxBytes) break;
      const from = next - block.first;
      const to = Math.min(block.count, limit - block.first);
      if (from < 0) throw missingBlock(this.source, { first: next, count: -from });
      if (from >= block.count) continue;
      splits.push({ range: { block, from, to }, records: to - from });
      sizeBytes += (block.sizeBytes * (to - from)) / block.count;
      next = block.first + to;
    }
    this.moveTo(next);
    const backlogRecords = this.unplanned;
    return { splits, advance: splits.length > 0 ? [[POSITION, next]] : [], backlogRecords, waiting };
  }

  /** Deletes the blocks that lie wholly before a committed position. */
  async commit(position: number): Promise<void> {
    // A batch that ran again was cut before the last `rewind`.
    if (position > this.next) this.moveTo(position);
    const keep = this.blocks.findLastIndex(({ first }) => first <= position);
    if (keep <= 0) return;
    this.blocks = this.blocks.slice(keep);
    await this.log.trim(this.source, this.blocks[0]);
  }

  /** Discards what was not written, and releases every waiting caller. Those of `addDurably` get an error. */
  abandon(): void {
    for (const { durable } of this.pending.splice(0)) durable?.reject(notDurable());
    this.buffered = { records: 0, sizeBytes: 0 };
    this.written = this.received;
    this.release();
  }

  /** Releases the callers that wait for room, so that they can see that the receiver has stopped. */
  release(): void {
    this.room?.resolve();
    this.room = undefined;
    this.reportStatus();
  }

  private get end(): number {
    const last = this.blocks.at(-1);
    return last ? last.first + last.count : 0;
  }

  private moveTo(position: number): void {
    this.next = position;
    const unplanned = this.blocks.filter(({ first }) => first >= position);
    this.unplannedBytes = unplanned.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    void this.checkRoom();
  }

  private openBlock(): PendingBlock {
    const last = this.pending.at(-1);
    if (last && last !== this.sealed && !isFull(last)) return last;
    const block = { records: [], sizeBytes: 0 };
    this.pending.push(block);
    return block;
  }

  private append(block: PendingBlock, record: unknown): void {
    if (!(record instanceof DeadLetter)) this.newest = record;
    else if (block.records.length === 0) record.previous = this.newest;
    const sizeBytes = approximateBytes(record);
    block.records.push(record);
    block.sizeBytes += sizeBytes;
    this.buffered.sizeBytes += sizeBytes;
    this.buffered.records++;
    this.received++;
  }

  private checkRoom(): Promise<void> {
    const { maxRecords, maxBytes } = this.budget;
    const isOverBudget =
      this.unplanned >= maxRecords ||
      this.unplannedBytes + this.buffered.sizeBytes >= maxBytes ||
      this.pending.length > BUFFERED_BLOCKS;
    if (!isOverBudget) {
      this.release();
      return ROOM;
    }
    const { promise } = (this.room ??= deferred());
    this.reportStatus();
    return promise;
  }

  /** The watcher may call back at once, so this comes after the last change that a method makes. */
  private reportStatus(): void {
    const { pending, written, status: was } = this;
    const isEmpty = pending.length === 0;
    const shouldFlush =
      pending.length > 1 || (!isEmpty && (pending[0].durable !== undefined || isFull(pending[0])));
    const isThrottled = this.room !== undefined;
    if (
      isEmpty === was.isEmpty &&
      shouldFlush === was.shouldFlush &&
      isThrottled === was.isThrottled &&
      written === was.written
    )
      return;
    this.status = { isEmpty, shouldFlush, isThrottled, written };
    this.onStatus?.(this.status);
  }
}

const ROOM = Promise.resolve();

function notDurable(): MillraceError {
  return new MillraceError('The receiver stopped before this was durable.');
}

function lastIn(records: readonly unknown[]): unknown {
  const at = records.findLastIndex((record) => !(record instanceof DeadLetter));
  return at >= 0 ? records[at] : (records[0] as DeadLetter | undefined)?.previous;
}

function isFull({ records, sizeBytes }: PendingBlock): boolean {
  return records.length >= BLOCK_RECORDS || sizeBytes >= BLOCK_BYTES;
}
