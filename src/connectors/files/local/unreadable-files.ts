// The compressed files that one plan cannot read. Any of them may be a rotated log, so such a file gets no position
// of its own, and the log keeps its old one. Once the file can be read, it goes on from there.
import type { UnreadableFileError } from '../decoding/unreadable-file.js';
import { liveKeyOf, type FileEntry } from './file-entry.js';
import { hasCompressedName } from './file-names.js';
import type { InputFiles } from './input-file.js';

export class UnreadableFiles {
  /** By live key. One answer holds for the whole plan, even if a package is installed meanwhile. */
  readonly #errors = new Map<string, UnreadableFileError | undefined>();
  /** By a position's name, the files that it could not be compared with. */
  readonly #candidates = new Map<string, FileEntry[]>();

  constructor(
    private readonly files: InputFiles,
    private readonly root: string,
  ) {}

  /** Why a file cannot be read, if it cannot. Only one with a compressed file's name is opened to find out. */
  async errorOf(entry: FileEntry): Promise<UnreadableFileError | undefined> {
    const key = liveKeyOf(entry);
    if (!this.#errors.has(key) && hasCompressedName(entry.path)) {
      // Whoever goes on to read it reports any other fault.
      const error = await this.files
        .with(this.root, entry, (file) => file.unreadable())
        .catch(() => undefined);
      this.#errors.set(key, error);
    }
    return this.#errors.get(key);
  }

  noteCandidate(name: string, entry: FileEntry, error: UnreadableFileError): void {
    this.#errors.set(liveKeyOf(entry), error);
    this.#candidates.set(name, [...(this.#candidates.get(name) ?? []), entry]);
  }

  /**
   * Those of the positions without a file that are to be kept, each with the files that may be its own. There are
   * no more of them than files. Rotation deletes the oldest log, so the latest go first: a name starts with its time.
   */
  *held(isUnmatched: (name: string) => boolean): Generator<[name: string, candidates: FileEntry[]]> {
    const taken = new Set<string>();
    for (const [name, candidates] of [...this.#candidates].sort(([a], [b]) => (a < b ? 1 : -1))) {
      const latestFirst = candidates.toSorted((a, b) => b.modifiedMs - a.modifiedMs).map(liveKeyOf);
      const free = isUnmatched(name) && latestFirst.find((key) => !taken.has(key));
      if (!free) continue;
      taken.add(free);
      yield [name, candidates];
    }
  }
}
