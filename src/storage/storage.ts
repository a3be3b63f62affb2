// What the actors need of durable storage, whether that is LMDB in one process or JetStream in a cluster.
import { StorageError } from '../core/errors.js';
import type { Ledger } from '../state/ledger.js';
import type { Commit, Plan } from '../state/log-entries.js';
import type { Delta } from '../state/operator-state.js';
import type { Database } from './database.js';

/** Another coordinator has claimed the log since this one did. */
export class FencedError extends StorageError {
  override name = 'FencedError';
}

/** The storage cannot be reached just now. */
export class UnavailableError extends StorageError {
  override name = 'UnavailableError';
}

/** The log of each batch's plan and commit. */
export interface BatchLog {
  /** Starts a new epoch, and so fences every earlier one. */
  claim(signal: AbortSignal): Promise<Epoch>;
  /** Whether another coordinator has claimed the log since. A log that only one process can reach lacks this. */
  isSuperseded?(): Promise<boolean>;
}

/** The right to append to the log, with what the log holds. Appends are durable when they resolve. */
export interface Epoch {
  readonly number: number;
  /** These three are updated by each append. */
  readonly ledger: Ledger;
  readonly lastCommit: Omit<Commit, 'changes'> | undefined;
  readonly openPlan: Plan | undefined;
  /** Each key group should get a snapshot of this batch or a later one. It is 0 while none are wanted. */
  readonly snapshotRound: number;
  /** Appending a plan for the open batch amends it. */
  appendPlan(plan: Plan): Promise<void>;
  /** `receipts` are what the workers' `StateLog.write` returned. */
  appendCommit(commit: Commit, receipts: readonly unknown[]): Promise<void>;
  /** What `StateLog.restore` needs to reach the last commit. */
  restorePoint(): unknown;
}

/** Identifies one sequence of batches, as PostgreSQL's timeline does. Each folder or cluster has its own. */
export interface Timeline {
  readonly id: string;
  /** The id of the savepoint that it began with. */
  readonly origin?: string;
  /** That savepoint has not been copied in to its end, so nothing that is stored counts yet. */
  readonly isImporting?: boolean;
}

/** A block in the write-ahead log. A source's records are numbered from 0, without gaps. */
export interface BlockRef {
  readonly first: number;
  readonly count: number;
  readonly sizeBytes: number;
  /** Where the log keeps it, if its numbers do not say. */
  readonly at?: unknown;
}

/** The write-ahead log, which holds what receivers have received until its batch is committed. */
export interface BlockLog {
  /** Oldest first. The newest block is never trimmed, so the list always shows where the next one starts. */
  list(source: string): Promise<BlockRef[]>;
  /**
   * Durable when it resolves. Gives undefined if `after` is not the newest block any more, and `after` itself if
   * an earlier try has stored these records, there or before it.
   */
  append(
    source: string,
    after: BlockRef | undefined,
    records: readonly unknown[],
  ): Promise<BlockRef | undefined>;
  read(source: string, block: BlockRef): Promise<unknown[]>;
  /** Deletes the blocks before `keep`. */
  trim(source: string, keep: BlockRef): Promise<void>;
  /** Deletes every block, of which `last` is the newest. The source's records are then numbered from 0 again. */
  erase(source: string, last: BlockRef): Promise<void>;
}

/** The key groups in a worker's local cache, and the last batch that they include. */
export interface CachedGroups {
  readonly batch: number;
  readonly groups: readonly number[];
}

/** How one worker's state changes become durable, and come back. */
export interface StateLog {
  /** Committed state, for the key groups restored. */
  readonly database: Database;
  /** Resolves when no write is under way. */
  settled(): Promise<void>;
  cachedGroups(): CachedGroups;
  restore(groups: readonly number[], restorePoint: unknown, signal: AbortSignal): Promise<void>;
  /** Returns a receipt. The deltas take effect once a commit holds it. */
  write(batch: number, epoch: number, deltas: readonly Delta[], signal: AbortSignal): Promise<unknown>;
  /** The last write has been committed. Once this resolves, `database` shows it. */
  committed(batch: number, deltas: readonly Delta[], snapshotRound: number): Promise<void>;
  /** The key group to take a snapshot of next, if any. */
  snapshotDue(): number | undefined;
  /** Whether the next batch must wait for the snapshots that are due, since the log is running out of room. */
  awaitsSnapshots?(): boolean;
  /** The snapshot takes effect once a later receipt has named it. */
  snapshot(group: number, signal: AbortSignal): Promise<void>;
}

export function missingBlock(
  source: string,
  { first, count }: Pick<BlockRef, 'first' | 'count'>,
): StorageError {
  return new StorageError(
    `Stored data has a gap: records ${first} to ${first + count - 1} of ${source} are gone from the write-ahead log.`,
  );
}
