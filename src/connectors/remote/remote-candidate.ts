// One remote file, as the planning loop sees it.
import { leftUnreadOrRefused, UnreadableFileError } from '../files/decoding/unreadable-file.js';
import type { BudgetLeft, TakenSplits } from '../files/planning/batch-budget.js';
import type { Candidate } from '../files/planning/plan-splits.js';
import type { QuietPeriods } from '../files/planning/quiet-periods.js';
import { REQUESTS_AT_ONCE } from './in-groups.js';
import { deletedUnread, type RemoteMatch } from './remote-matcher.js';
import { fileOf, isSameVersion, positionOf } from './remote-positions.js';
import type { RemotePosition, RemotePositions, RemoteRange } from './remote-positions.js';
import type { RemoteSplitter } from './remote-splitter.js';
import { FileChangedError, AccessDeniedError, type RemoteEntry, type RemoteStore } from './remote-store.js';
import { RemoteView } from './remote-view.js';

/** A listed file whose position has yet to catch up with it. It is kept from plan to plan. */
export interface PendingFile extends RemoteMatch {
  entry: RemoteEntry;
  /** The first batch time at which the file had this version. HDFS does not update an open file's own time. */
  unchangedSince: number;
  /** It was denied, cannot be decoded, or has gone. The next listing decides afresh. */
  isSetAside?: boolean;
}

/** What the candidates of one plan have in common. */
export interface RemotePlanning {
  readonly store: RemoteStore;
  readonly splitter: RemoteSplitter;
  readonly quietPeriods: QuietPeriods;
  /** Oldest first. */
  readonly pending: readonly PendingFile[];
  readonly positions: RemotePositions;
  readonly time: number;
  readonly isDrain: boolean;
  /** Collects the changes to the positions. */
  readonly advance: Map<string, RemotePosition | undefined>;
  /** The files that have been opened ahead of their turn. */
  readonly views: Map<PendingFile, RemoteView>;
  readonly warn: (message: string) => void;
}

export class RemoteCandidate implements Candidate<RemoteRange> {
  readonly entry: RemoteEntry;
  /** A drain lists once, and reads all that it has listed. */
  readonly isDrainedWhole = true;
  readonly #file: PendingFile;
  readonly #stored: RemotePosition | undefined;
  #position: RemotePosition | undefined;

  constructor(
    private readonly planning: RemotePlanning,
    private readonly index: number,
  ) {
    this.#file = planning.pending[index];
    this.entry = this.#file.entry;
    this.#stored = positionOf(planning.positions, this.entry);
    this.#position = this.#stored ?? this.#file.inherited;
  }

  hasUnread(): boolean {
    const isDone = this.#position?.isDone && isSameVersion(this.#position.file, this.entry);
    return !isDone && !this.#file.isSetAside;
  }

  unreadBytes(): number {
    return this.entry.size - this.#doneBytes();
  }

  isBegun(): boolean {
    return this.#doneBytes() > 0;
  }

  unchangedMs(time: number): number {
    return time - this.#file.unchangedSince;
  }

  async take(budget: BudgetLeft, isQuiet: boolean): Promise<TakenSplits<RemoteRange>> {
    const { splitter, warn } = this.planning;
    const view = this.#open();
    try {
      const taken = await splitter.take(view, this.#position, { ...budget, isQuiet, warn });
      this.#position = taken.position;
      return taken;
    } catch (error) {
      return { splits: [], bytes: 0, more: await this.#recoverFrom(error) };
    }
  }

  isWaiting(): boolean {
    return this.#position === undefined;
  }

  /** It stays pending, so a later plan comes to it again. */
  defer(): boolean {
    return true;
  }

  notePosition(): void {
    const { entry } = this;
    const reached = this.#position ?? { file: fileOf(entry), doneBytes: 0, isDone: false };
    const position = withPresentName(reached, entry, this.#file.unlistedAt);
    if (position !== this.#stored) this.planning.advance.set(entry.id, position);
  }

  #doneBytes(): number {
    return this.#position?.doneBytes ?? 0;
  }

  /** The first bytes of the next few new files are fetched too, or small files would each cost a round trip. */
  #open(): RemoteView {
    const { store, pending, positions, views } = this.planning;
    for (const file of pending.slice(this.index, this.index + REQUESTS_AT_ONCE)) {
      if (views.has(file) || file.isSetAside) continue;
      const view = new RemoteView(store, file.entry);
      views.set(file, view);
      if (!positionOf(positions, file.entry)?.doneBytes) view.prefetch();
    }
    const own = views.get(this.#file)!;
    views.delete(this.#file);
    return own;
  }

  /** Returns true if the file has a new version for the next batch to read. Otherwise it is set aside. */
  async #recoverFrom(error: unknown): Promise<boolean> {
    const { store, quietPeriods, time, isDrain, warn } = this.planning;
    if (error instanceof UnreadableFileError) warn(leftUnreadOrRefused(error, isDrain));
    else if (error instanceof AccessDeniedError)
      warn(`${error.message} It is left out until it can be read.`);
    else if (!(error instanceof FileChangedError)) throw error;
    else {
      const now = await store.find(this.entry);
      if (now && now.version !== this.entry.version) {
        this.#file.entry = now;
        this.#file.unchangedSince = quietPeriods.startOf(versionOf(now), time);
        return true;
      }
      if (now) throw error;
      warn(deletedUnread(store, this.entry, this.#doneBytes()));
    }
    this.#file.isSetAside = true;
    return false;
  }
}

/** A text that changes whenever the file does. */
export function versionOf({ id, version, size }: RemoteEntry): string {
  return `${id} ${version} ${size}`;
}

/** Returns the same object if the position has that name already. */
function withPresentName(
  position: RemotePosition,
  { path }: RemoteEntry,
  unlistedAt?: number,
): RemotePosition {
  if (position.file.path === path && position.unlistedAt === unlistedAt) return position;
  return { ...position, file: { ...position.file, path }, unlistedAt, keptUntil: undefined };
}
