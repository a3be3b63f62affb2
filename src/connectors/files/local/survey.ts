// Finds the files that a batch must look at. A small folder is listed whole each time, and a large one is followed.
import { posix } from 'node:path';
import type { Queued } from '../allowance.js';
import { FileIndex } from './file-index.js';
import { LargeFolder, RECENT_FILES, type Outcome } from './large-folder.js';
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
  /** The files in a position's folder, whether or not they are watched. */
  near(position: FilePosition): Promise<FileIndex>;
}

export class Survey {
  #large: LargeFolder | undefined;

  constructor(private readonly watched: WatchedPath) {}

  /** The batch can read from `maxFiles` files at most. */
  async look(stored: ReadonlyMap<string, StoredPosition>, time: number, maxFiles: number): Promise<Sight> {
    const partial = await this.#large?.look(stored, time, maxFiles);
    const large = partial && this.#large;
    const seen = partial ?? (await this.#listWhole(stored, time));
    const folders = new Map<string, Promise<FileIndex>>();
    const near = async ({ path, missingSince }: FilePosition): Promise<FileIndex> => {
      if (large && missingSince !== undefined) return new FileIndex([]);
      const folder = posix.dirname(path);
      if (!folders.has(folder)) {
        const listed = large ? large.unshelvedIn(folder) : this.watched.filesIn(seen.root, folder);
        folders.set(
          folder,
          listed.then((files) => new FileIndex(files)),
        );
      }
      return folders.get(folder)!;
    };
    return { ...seen, near };
  }

  /** Says what the plan made of the files that it saw. */
  conclude(outcome: Outcome): void {
    this.#large?.conclude(outcome);
  }

  close(): void {
    this.#large?.close();
    this.#large = undefined;
  }

  async #listWhole(stored: ReadonlyMap<string, StoredPosition>, time: number): Promise<Omit<Sight, 'near'>> {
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
