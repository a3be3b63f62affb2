// The planning loop of every file source, local or remote. It takes splits from the oldest unread files first, until
// the batch's budget is spent. Finding the files, and telling which position belongs to which, is the caller's job.
import type { PlanRequest, SourcePlan } from '../../spi/source.js';
import type { FileSettings } from '../options.js';
import { BatchBudget, type BudgetLeft, type QueuedFiles, type TakenSplits } from './batch-budget.js';

/** A file that one plan considers, at its stored position. `take` moves it on. */
export interface Candidate<Range> {
  readonly entry: { readonly path: string; readonly modifiedMs: number };
  /** A drain reads it to its present end. That is false if it has grown since the drain began. */
  readonly isDrainedWhole: boolean;
  /** Whether to try to take splits from it. */
  hasUnread(): boolean;
  /** Whether all that is unread is NULs, which a writer may yet overwrite. They are not a backlog. */
  hasOnlyPadding?(): boolean;
  /** In stored bytes. */
  unreadBytes(): number;
  /** Whether this batch or an earlier one has read some of it. */
  isBegun(): boolean;
  /** For how long it has not changed, at this batch time. */
  unchangedMs(time: number): number;
  /** If `isFinished`, the file is not expected to grow, so its end also ends a record. */
  take(budget: BudgetLeft, isFinished: boolean): Promise<TakenSplits<Range>>;
  /** Whether none of it is read, and it has to wait for a later batch. */
  isWaiting(isBudgetSpent: boolean): boolean;
  /** Leaves a waiting file without a position. Returns false if it must have one. */
  defer(): boolean;
  /** Adds its position to the plan, if that has changed. */
  notePosition(): Promise<void> | void;
}

export interface Candidates<Range> {
  /** Oldest first. */
  readonly files: Iterable<Candidate<Range>>;
  readonly queued?: QueuedFiles;
  /** A listing is taking so long that there may be files which nobody has seen. */
  readonly isListingOverdue: boolean;
  /** This many waiting files get a position, by which a rename or a loss is noticed. The rest are deferred. */
  readonly maxWaitingPositions: number;
}

export interface PlannedSplits<Range> {
  /** It has no positions: the candidates have noted those. */
  readonly plan: SourcePlan<never, Range>;
  /** How many waiting files have a position. */
  readonly waitingPositions: number;
}

export async function planSplits<Range extends { readonly start: number; readonly offset: number }>(
  request: PlanRequest<unknown>,
  { files, queued, isListingOverdue, maxWaitingPositions }: Candidates<Range>,
  { maxFilesPerBatch, quietMs }: FileSettings,
  isDrain: boolean,
): Promise<PlannedSplits<Range>> {
  const budget = new BatchBudget<Range>(request, maxFilesPerBatch, queued);
  // A drain does not wait for a file's quiet period to pass.
  const isFinished = (file: Candidate<Range>): boolean =>
    file.unchangedMs(request.time) >= quietMs || (isDrain && file.isDrainedWhole);
  let waitingPositions = 0;
  for (const file of files) {
    if (file.hasUnread()) {
      const { path, modifiedMs } = file.entry;
      const isAdmitted = budget.admits(modifiedMs);
      if (isAdmitted) budget.spend(path, await file.take(budget.left(), isFinished(file)));
      // What is left while there is still budget is being written, or cannot be read. It may never come.
      if (budget.isSpent && (isAdmitted || !file.hasOnlyPadding?.()))
        budget.addBacklog(path, file.unreadBytes(), file.isBegun());
    }
    if (file.isWaiting(budget.isSpent)) {
      if (waitingPositions >= maxWaitingPositions && file.defer()) continue;
      waitingPositions++;
    }
    // A backlog can hold very many files, so the loop yields only for those that need I/O.
    const noting = file.notePosition();
    if (noting) await noting;
  }
  return { plan: budget.plan(!isDrain && isListingOverdue), waitingPositions };
}
