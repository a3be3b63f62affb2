// One batch's budget of records, bytes and files, as it is spent on file after file.
import type { PlanRequest, SourcePlan, Split } from '../../spi/source.js';
import type { RangeRequest } from '../file-format.js';
import { shardOf, WaitingFiles } from './file-shards.js';

/** The unread files that a plan does not look at: the oldest of them, and their total size. */
export interface QueuedFiles {
  readonly path: string;
  readonly sinceMs: number;
  readonly bytes: number;
}

export type BudgetLeft = Pick<RangeRequest, 'maxRecords' | 'maxBytes' | 'mustProgress' | 'partitions'>;

/** What a batch takes from one file. */
export interface TakenSplits<Range> {
  readonly splits: readonly Split<Range>[];
  /** About how many stored bytes the splits hold. */
  readonly bytes: number;
  /** The budget ran out before the records did. */
  readonly more: boolean;
}

export class BatchBudget<Range extends { readonly start: number; readonly offset: number }> {
  /** Later files wait, or the lines of a rotated log would be overtaken by its successor's. */
  isSpent = false;
  readonly #splits: Split<Range>[] = [];
  readonly #waiting = new WaitingFiles();
  #records: number;
  #bytes: number;
  #storedBytes = 0;
  #backlogBytes: number;

  constructor(
    private readonly request: PlanRequest<unknown>,
    private filesLeft: number,
    private readonly queued?: QueuedFiles,
  ) {
    this.#records = request.maxRecords;
    this.#bytes = request.maxBytes;
    this.#backlogBytes = queued?.bytes ?? 0;
  }

  /** Whether the batch may read from a file that was last written at this time. Ask for the oldest file first. */
  admits(modifiedMs: number): boolean {
    const overtakes = this.queued && modifiedMs > this.queued.sinceMs && this.#splits.length > 0;
    this.isSpent ||= this.#records < 1 || this.#bytes < 1 || this.filesLeft < 1 || overtakes === true;
    return !this.isSpent;
  }

  left(): BudgetLeft {
    return {
      maxRecords: Math.floor(this.#records),
      maxBytes: Math.floor(this.#bytes),
      mustProgress: this.#splits.length === 0,
      partitions: this.request.partitions,
    };
  }

  spend(path: string, { splits, bytes, more }: TakenSplits<Range>): void {
    for (const split of splits) {
      this.#splits.push({ ...split, shard: shardOf(path) });
      this.#records -= split.records;
      this.#bytes -= split.range.offset - split.range.start;
    }
    if (splits.length > 0) this.filesLeft--;
    this.isSpent ||= more;
    this.#storedBytes += Math.max(0, bytes);
  }

  /** Counts input that is left for a later batch. */
  addBacklog(path: string, storedBytes: number, isBegun: boolean): void {
    this.#backlogBytes += Math.max(0, storedBytes);
    this.#waiting.add(path, isBegun);
  }

  /** While a listing is overdue, there may be files that nobody has seen. */
  plan(isListingOverdue: boolean): SourcePlan<never, Range> {
    if (this.queued) this.#waiting.add(this.queued.path, false);
    return {
      splits: this.#splits,
      caughtUp: !this.isSpent && !this.queued,
      bytes: this.#storedBytes,
      backlogBytes: this.#backlogBytes,
      waiting: this.#waiting.shards(isListingOverdue),
    };
  }
}
