// One local file, as the planning loop sees it.
import { join } from 'node:path';
import { MillraceError } from '../../../core/errors.js';
import { UnreadableFileError } from '../decoding/unreadable-file.js';
import type { FileFormat } from '../file-format.js';
import type { BudgetLeft, TakenSplits } from '../planning/batch-budget.js';
import type { Candidate } from '../planning/plan-splits.js';
import type { QuietPeriods } from '../planning/quiet-periods.js';
import type { FileEntry } from './file-entry.js';
import type { Folders } from './folders.js';
import type { InactiveFile } from './inactive-files.js';
import type { InputFiles } from './input-file.js';
import type { Match } from './match.js';
import { FileShrankError } from './open-file.js';
import type { PositionChanges } from './position-changes.js';
import type { FileRange, FileProgress } from './positions.js';
import { withPrefixHash } from './prefix-hash.js';
import { takeSplits } from './take-splits.js';

/** What the candidates of one plan have in common. */
export interface LocalPlanning {
  readonly root: string;
  readonly files: InputFiles;
  readonly format: FileFormat<unknown>;
  readonly folders: Folders;
  readonly quietPeriods: QuietPeriods;
  readonly changes: PositionChanges;
  /** Collects the files that have nothing left to read. */
  readonly finished: InactiveFile[];
  /** Collects the waiting files that get no position. */
  readonly deferred: FileEntry[];
  readonly warn: (message: string) => void;
  /** Reports a file that cannot be decoded. It may throw in a drain. */
  readonly onUndecodable: (error: UnreadableFileError) => void;
  readonly onFault: (path: string, error: unknown) => void;
}

export class LocalCandidate implements Candidate<FileRange> {
  readonly entry: FileEntry;
  readonly isDrainedWhole: boolean;

  /** The batch reads no record that starts at or after `until`, which is in stored bytes. */
  constructor(
    private readonly planning: LocalPlanning,
    private match: Match,
    private progress: FileProgress,
    private readonly until: number,
  ) {
    this.entry = match.entry;
    this.isDrainedWhole = until === match.entry.size;
  }

  hasUnread(): boolean {
    return hasUnreadBefore(this.match, this.progress, this.until);
  }

  hasOnlyPadding(): boolean {
    return this.progress.offset >= this.match.extent.size;
  }

  unreadBytes(): number {
    return this.#bytesAfter(this.progress);
  }

  isBegun(): boolean {
    return this.progress.offset > 0;
  }

  unchangedMs(time: number): number {
    return this.planning.quietPeriods.lengthOf(this.entry, this.entry.modifiedMs, time);
  }

  async take(budget: BudgetLeft, finished: boolean): Promise<TakenSplits<FileRange>> {
    const { root, files, format, folders, warn, onUndecodable, onFault } = this.planning;
    const { entry, progress: before, until } = this;
    const folder = await folders.idOf(entry);
    const from = { ...before, opening: this.match.prefixHash };
    const tryAgain = { splits: [], bytes: 0, more: true };
    try {
      const taken = await files.with(root, entry, (file) =>
        takeSplits(file, format, { ...entry, folder }, from, { ...budget, until, finished, warn }),
      );
      if (!taken) return tryAgain;
      this.match = { ...this.match, extent: taken.extent };
      this.progress = taken.progress;
      return { splits: taken.splits, bytes: this.#bytesAfter(before) - this.unreadBytes(), more: taken.more };
    } catch (error) {
      if (error instanceof FileShrankError) return tryAgain;
      if (error instanceof UnreadableFileError) onUndecodable(error);
      else if (error instanceof MillraceError) throw error;
      else onFault(join(root, entry.path), error);
      return { splits: [], bytes: 0, more: false };
    }
  }

  isWaiting(isBudgetSpent: boolean): boolean {
    return isBudgetSpent && !this.isBegun() && this.hasUnread();
  }

  /** No later listing would show a file that has left the watched names, so it must have a position. */
  defer(): boolean {
    if (this.match.known || this.match.isUnwatched) return false;
    this.planning.deferred.push(this.entry);
    return true;
  }

  async notePosition(): Promise<void> {
    const { root, files, changes, finished } = this.planning;
    const { entry, progress } = this;
    const match = this.isBegun() ? this.match : await withPrefixHash(this.match, files, root);
    if (!(await changes.note(match, progress)) && !hasUnreadBefore(match, progress, entry.size))
      finished.push({ entry, name: match.known![0] });
  }

  /** In stored bytes. */
  #bytesAfter({ offset }: FileProgress): number {
    const { size, packed } = this.match.extent;
    if (!packed) return Math.max(0, Math.min(this.until, size) - offset);
    return Math.max(0, this.until - Math.round((packed.size * offset) / (size || 1)));
  }
}

/** `until` is in stored bytes. */
export function hasUnreadBefore({ extent }: Match, { offset }: FileProgress, until: number): boolean {
  const { size, packed } = extent;
  return packed ? until > 0 && (offset < size || packed.hasUntoldDamage === true) : offset < until;
}
