// Finds a file's relatives among many files, with no pass over them all.
import { posix } from 'node:path';
import type { FileEntry } from './file-entry.js';
import { hasCompressedName, stemOf } from './file-names.js';

type Keyed = readonly [key: string, entry: FileEntry];

export class FileIndex {
  readonly #byInode: Map<string, FileEntry>;
  /** In order of key. A compressed file may have been moved to another folder, so its key has none. */
  readonly #byName: Keyed[];

  constructor(readonly files: readonly FileEntry[]) {
    this.#byInode = new Map(files.map((entry) => [entry.inode, entry]));
    this.#byName = files
      .map((entry): Keyed => {
        const { dir, base } = posix.parse(entry.path);
        return [keyOf(hasCompressedName(base) ? undefined : dir, base), entry];
      })
      .sort(([a], [b]) => (a < b ? -1 : 1));
  }

  withInode(inode: string): FileEntry | undefined {
    return this.#byInode.get(inode);
  }

  /** The files in the folder of `path`, and the compressed ones anywhere, whose names start with its stem. */
  namedLike(path: string): FileEntry[] {
    return [posix.parse(path).dir, undefined].flatMap((dir) => this.#startingWith(keyOf(dir, stemOf(path))));
  }

  #startingWith(prefix: string): FileEntry[] {
    const keyed = this.#byName;
    let [low, high] = [0, keyed.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (keyed[middle][0] < prefix) low = middle + 1;
      else high = middle;
    }
    while (keyed[high]?.[0].startsWith(prefix)) high++;
    return keyed.slice(low, high).map(([, entry]) => entry);
  }
}

/** No path holds a NUL. */
function keyOf(dir: string | undefined, name: string): string {
  return dir === undefined ? `\0${name}` : `/${dir}\0${name}`;
}
