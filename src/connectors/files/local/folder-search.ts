// Lists the folders in which one plan looks for files that have moved. A listing is not atomic, and what a search
// misses under an unwatched name no later listing shows. So this also tells whether a rotation was under way.
import { posix } from 'node:path';
import { namesOf, type FileEntry, type FileIdentity } from './file-entry.js';
import { FileIndex } from './file-index.js';
import { isNamedAfter } from './file-names.js';

type SoughtFile = FileIdentity & { readonly strayed?: true };

export class FolderSearch {
  readonly #folders = new Map<string, Promise<FileEntry[]>>();
  readonly #indexes = new Map<string, FileIndex>();
  readonly #sought = new Set<SoughtFile>();

  constructor(
    /** The watched files, as they were listed before any search. */
    private readonly listed: readonly FileEntry[],
    private readonly filesIn: (folder: string) => Promise<FileEntry[]>,
  ) {}

  /** The files in the folders of a file's name and of its target. */
  async near(file: SoughtFile): Promise<FileIndex> {
    this.#sought.add(file);
    const folders = [...new Set(namesOf(file).map((name) => posix.dirname(name)))];
    const key = folders.join('\0');
    if (!this.#indexes.has(key)) {
      for (const folder of folders)
        if (!this.#folders.has(folder)) this.#folders.set(folder, this.filesIn(folder));
      const files = await Promise.all(folders.map((folder) => this.#folders.get(folder)!));
      this.#indexes.set(key, new FileIndex(files.flat()));
    }
    return this.#indexes.get(key)!;
  }

  async hasChangedMeanwhile(): Promise<boolean> {
    if (this.#sought.size === 0) return false;
    const before = byPath((await Promise.all(this.#folders.values())).flat());
    const after = byPath((await Promise.all([...this.#folders.keys()].map(this.filesIn))).flat());
    const hasLeft = ({ path, inode, size }: FileEntry): boolean => {
      const entry = after.get(path);
      return entry?.inode !== inode || entry.size < size;
    };
    const shifted = new FileIndex([
      ...[...before.values()].filter(hasLeft),
      ...this.listed.filter((entry) => this.#folders.has(posix.dirname(entry.path)) && hasLeft(entry)),
      ...[...after.values()].filter(({ path }) => !before.has(path)),
    ]);
    return [...this.#sought].some((file) =>
      namesOf(file).some((name) =>
        shifted.namedLike(name).some(({ path }) => file.strayed || path === name || isNamedAfter(name, path)),
      ),
    );
  }
}

function byPath(files: readonly FileEntry[]): Map<string, FileEntry> {
  return new Map(files.map((entry) => [entry.path, entry]));
}
