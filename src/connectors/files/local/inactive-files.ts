// The files of a large folder that a batch need not scan: those that are finished, and those queued far behind.
import type { FileEntry } from './file-entry.js';
import { twinsOf } from './file-names.js';

export interface InactiveFile {
  readonly entry: FileEntry;
  /** The name of its position, if it has one. */
  readonly name?: string;
  /** For an unread file, the id of its folder. */
  readonly folder?: string;
}

export class InactiveFiles {
  /** How many of the files have a position. */
  positions = 0;
  queuedBytes = 0;
  readonly #byPath = new Map<string, InactiveFile>();
  readonly #byInode = new Map<string, InactiveFile>();
  /** The unread ones, oldest first. */
  readonly #queue = new Set<InactiveFile>();
  #cursor = this.#queue.values();
  #head: InactiveFile | undefined;

  /** The unread file whose turn is next. */
  get next(): FileEntry | undefined {
    if (!this.#head || !this.#queue.has(this.#head)) {
      // A new iterator would step over the holes that all earlier files left.
      this.#head = this.#cursor.next().value;
      if (!this.#head) this.#head = (this.#cursor = this.#queue.values()).next().value;
    }
    return this.#head?.entry;
  }

  paths(): Iterable<string> {
    return this.#byPath.keys();
  }

  entryAt(path: string): FileEntry | undefined {
    return this.#byPath.get(path)?.entry;
  }

  /** True if this very file is here, under any name. */
  holds({ inode, born }: FileEntry): boolean {
    return this.#byInode.get(inode)?.entry.born === born;
  }

  put(file: InactiveFile, isUnread = false): void {
    this.#byPath.set(file.entry.path, file);
    this.#byInode.set(file.entry.inode, file);
    if (file.name !== undefined) this.positions++;
    if (!isUnread) return;
    this.#queue.add(file);
    this.queuedBytes += file.entry.size;
  }

  take(path: string): InactiveFile | undefined {
    const file = this.#byPath.get(path);
    if (!file) return undefined;
    this.#byPath.delete(path);
    if (this.#byInode.get(file.entry.inode) === file) this.#byInode.delete(file.entry.inode);
    if (file.name !== undefined) this.positions--;
    if (this.#queue.delete(file)) this.queuedBytes -= file.entry.size;
    return file;
  }

  /** The paths of the files that a new one may be a new name or a copy of. */
  relativesOf({ path, inode }: FileEntry): string[] {
    const renamed = this.#byInode.get(inode)?.entry.path;
    const paths = renamed === undefined ? twinsOf(path) : [...twinsOf(path), renamed];
    // `app.log`, for `app.log.1` or `app.log-20240102`.
    for (const { index } of path.matchAll(/[.\-_]/g)) paths.push(path.slice(0, index));
    return paths.filter((relative) => this.#byPath.has(relative));
  }
}
