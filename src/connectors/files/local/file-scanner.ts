// Finds the files that a batch must look at. A small folder is listed whole each time, and a large one is followed.
import type { FileEntry } from './file-entry.js';
import { FileIndex } from './file-index.js';
import { FolderSearch } from './folder-search.js';
import { LargeFolder, RECENT_FILES, type PlanOutcome } from './large-folder.js';
import { NearbyFolders } from './nearby-folders.js';
import { REPLACING_MS } from './position-changes.js';
import type { FilePosition, StoredPosition } from './positions.js';
import type { ScannedFiles, FileScan, SoughtFile } from './scan.js';
import type { WatchedPath } from './watched-path.js';

/** A listing that meets more names than this is too slow for every batch. */
const LARGE_FOLDER_NAMES = 1000;

export class FileScanner {
  #large: LargeFolder | undefined;

  constructor(private readonly watched: WatchedPath) {}

  /** The batch can read from `maxFiles` files at most. */
  async scan(stored: ReadonlyMap<string, StoredPosition>, time: number, maxFiles: number): Promise<FileScan> {
    const partial = await this.#large?.scan(stored, time, maxFiles);
    const large = partial && this.#large;
    const seen = partial ?? (await this.#listWhole(stored, time));
    const search = new FolderSearch(seen.files, (folder) =>
      large ? large.activeIn(folder) : this.watched.filesIn(seen.root, folder),
    );
    const near = async (file: SoughtFile): Promise<FileIndex> =>
      large && file.missingSince !== undefined ? new FileIndex([]) : search.near(file);
    const nearby = new NearbyFolders(seen.root);
    const farther = async (file: SoughtFile): Promise<FileEntry[]> =>
      time - (file.missingSince ?? time) > REPLACING_MS
        ? []
        : (await nearby.candidatesFor(file)).filter((entry) => !large?.isInactive(entry));
    return {
      ...seen,
      watchesAll: seen.root === this.watched.path,
      near,
      farther,
      hasChangedMeanwhile: () => search.hasChangedMeanwhile(),
    };
  }

  /** Records which files the plan finished or left waiting, so that later scans can skip them. */
  notePlanned(outcome: PlanOutcome): void {
    this.#large?.notePlanned(outcome);
  }

  close(): void {
    this.#large?.close();
    this.#large = undefined;
  }

  async #listWhole(stored: ReadonlyMap<string, StoredPosition>, time: number): Promise<ScannedFiles> {
    this.close();
    const startMs = performance.now();
    const listing = await this.watched.list();
    if (listing.names > LARGE_FOLDER_NAMES) {
      const walk = { listing, time, tookMs: performance.now() - startMs };
      this.#large = new LargeFolder(this.watched, stored, walk);
    }
    const positions = new Map<string, FilePosition>();
    for (const [name, position] of stored) if ('offset' in position) positions.set(name, position);
    const maxWaitingPositions = this.#large ? RECENT_FILES : Infinity;
    return { ...listing, positions, completeAt: time, isOverdue: false, maxWaitingPositions };
  }
}
