// One batch's budget, as it is spent on file after file, local or remote.
import type { PlanRequest, SourcePlan, Split } from '../spi/source.js';
import type { CutRequest } from './file-format.js';
import { shardOf, WaitingFiles } from './file-shards.js';

/** The unread files that a plan does not look at: the oldest of them, and their total size. */
export interface Queued {
  readonly path: string;
  readonly sinceMs: number;
  readonly bytes: number;
}

/** What became of one file with unread input. Sizes are in stored bytes. */
export interface Turn<Range> {
  readonly path: string;
  /** Absent if the file was not admitted. `more` says that the budget ran out before the records did. */
  readonly taken?: { readonly splits?: readonly Split<Range>[]; readonly more: boolean };
  readonly takenBytes: number;
  readonly leftBytes: number;
  /** This batch or an earlier one has read some of it. */
  readonly isBegun: boolean;
}

export class Allowance<Range extends { readonly start: number; readonly offset: number }> {
  readonly time: number;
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
    private readonly queued?: Queued,
  ) {
    this.time = request.time;
    this.#records = request.maxRecords;
    this.#bytes = request.maxBytes;
    this.#backlogBytes = queued?.bytes ?? 0;
  }

  /** Whether a file with unread bytes gets its turn. Files are asked about oldest first. */
  admits({ modifiedMs }: { readonly modifiedMs: number }): boolean {
    const overtakes = this.queued && modifiedMs > this.queued.sinceMs && this.#splits.length > 0;
    this.isSpent ||= this.#records < 1 || this.#bytes < 1 || this.filesLeft < 1 || overtakes === true;
    return !this.isSpent;
  }

  left(): Pick<CutRequest, 'maxRecords' | 'maxBytes' | 'mustProgress' | 'partitions'> {
    return {
      maxRecords: Math.floor(this.#records),
      maxBytes: Math.floor(this.#bytes),
      mustProgress: this.#splits.length === 0,
      partitions: this.request.partitions,
    };
  }

  spend({ path, taken, takenBytes, leftBytes, isBegun }: Turn<Range>): void {
    for (const split of taken?.splits ?? []) {
      this.#splits.push({ ...split, shard: shardOf(path) });
      this.#records -= split.records;
      this.#bytes -= split.range.offset - split.range.start;
    }
    if (taken?.splits?.length) this.filesLeft--;
    this.isSpent ||= taken?.more === true;
    this.#storedBytes += Math.max(0, takenBytes);
    // What is left of a file that had its turn is still being written, or cannot be read. It may never come.
    if (!this.isSpent) return;
    this.#backlogBytes += Math.max(0, leftBytes);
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
