// Finds the files that a batch must look at. A small folder is listed whole each time, and a large one is followed.
import type { Queued } from '../allowance.js';
import type { FileEntry, FileIdentity } from './file-entry.js';
import { FileIndex } from './file-index.js';
import { FolderSearch } from './folder-search.js';
import { LargeFolder, RECENT_FILES, type Outcome } from './large-folder.js';
import { NearbyFolders } from './nearby-folders.js';
import { REPLACING_MS } from './position-changes.js';
import type { FilePosition, StoredPosition } from './positions.js';
import type { Listing, WatchedPath } from './watched-path.js';

/** A listing that meets more names than this is too slow for every batch. */
const LARGE_FOLDER_NAMES = 1000;

/** What one plan sees. It may leave out files that have not changed, along with their positions. */
export interface Sight extends Pick<Listing, 'root' | 'files' | 'faults' | 'saved'> {
  readonly positions: ReadonlyMap<string, FilePosition>;
  /** Every file that was there at this batch time has been seen. */
  readonly completeAt: number;
  /** The search for files that the system did not tell of is taking far longer than it did. */
  readonly isOverdue: boolean;
  readonly queued?: Queued;
  /** So many files that must wait get a position, by which they are followed if renamed. The rest are queued. */
  readonly waitingRoom: number;
  /** Every file below the root is watched, unless its name hides it. */
  readonly watchesAll: boolean;
  /** The files in the folders of a file's name and of its target, whether or not they are watched. */
  near(file: Sought): Promise<FileIndex>;
  /** Files in the folders around those, for a file that has only just gone. */
  farther(file: Sought): Promise<FileEntry[]>;
  /** True if a file that was sought, or one named after it, has come, gone, moved or shrunk during this look. */
  hasShifted(): Promise<boolean>;
}

type Sought = FileIdentity & Pick<FilePosition, 'missingSince'>;

export type Seen = Omit<Sight, 'watchesAll' | 'near' | 'farther' | 'hasShifted'>;

export class Survey {
  #large: LargeFolder | undefined;

  constructor(private readonly watched: WatchedPath) {}

  /** The batch can read from `maxFiles` files at most. */
  async look(stored: ReadonlyMap<string, StoredPosition>, time: number, maxFiles: number): Promise<Sight> {
    const partial = await this.#large?.look(stored, time, maxFiles);
    const large = partial && this.#large;
    const seen = partial ?? (await this.#listWhole(stored, time));
    const search = new FolderSearch(seen.files, (folder) =>
      large ? large.unshelvedIn(folder) : this.watched.filesIn(seen.root, folder),
    );
    const near = async (file: Sought): Promise<FileIndex> =>
      large && file.missingSince !== undefined ? new FileIndex([]) : search.near(file);
    const nearby = new NearbyFolders(seen.root);
    const farther = async (file: Sought): Promise<FileEntry[]> =>
      time - (file.missingSince ?? time) > REPLACING_MS
        ? []
        : (await nearby.candidatesFor(file)).filter((entry) => !large?.shelves(entry));
    return {
      ...seen,
      watchesAll: seen.root === this.watched.path,
      near,
      farther,
      hasShifted: () => search.hasShifted(),
    };
  }

  /** Says what the plan made of the files that it saw. */
  conclude(outcome: Outcome): void {
    this.#large?.conclude(outcome);
  }

  close(): void {
    this.#large?.close();
    this.#large = undefined;
  }

  async #listWhole(stored: ReadonlyMap<string, StoredPosition>, time: number): Promise<Seen> {
    this.close();
    const startMs = performance.now();
    const listing = await this.watched.list();
    if (listing.names > LARGE_FOLDER_NAMES) {
      const walk = { listing, time, tookMs: performance.now() - startMs };
      this.#large = new LargeFolder(this.watched, stored, walk);
    }
    const positions = new Map<string, FilePosition>();
    for (const [name, position] of stored) if ('offset' in position) positions.set(name, position);
    const waitingRoom = this.#large ? RECENT_FILES : Infinity;
    return { ...listing, positions, completeAt: time, isOverdue: false, waitingRoom };
  }
}
