import { hasInodeOf, liveKeyOf, type FileEntry } from './file-entry.js';

/** The files as they were when the job started. */
export class StartSizes {
  readonly #byInode: Map<string, FileEntry>;
  readonly #byPath: Map<string, FileEntry>;

  constructor(files: readonly FileEntry[]) {
    this.#byInode = new Map(files.map((entry) => [liveKeyOf(entry), entry]));
    this.#byPath = new Map(files.map((entry) => [entry.path, entry]));
  }

  /** The size that this very file had. 0 if it has come since. */
  async sizeOf(entry: FileEntry, root: string): Promise<number> {
    const old = this.#byInode.get(liveKeyOf(entry));
    return old && (await hasInodeOf(old, entry, root)) ? old.size : 0;
  }

  /** Where a drain stops in this file. A file that has left the watched names or been compressed was in no listing, so its end is the first one seen. */
  endOf(entry: FileEntry, isFollowed = false): number {
    if (isFollowed && !this.#byInode.has(liveKeyOf(entry))) this.#byInode.set(liveKeyOf(entry), entry);
    const old = this.#byInode.get(liveKeyOf(entry)) ?? this.#byPath.get(entry.path);
    return Math.min(old?.size ?? 0, entry.size);
  }
}
