// The system's notices of changes in a few folders. They only make a file be scanned sooner: any of them may be lost.
import { statSync, watch, type FSWatcher } from 'node:fs';
import { join, posix } from 'node:path';

export const MAX_WATCHED_FOLDERS = 256;
const MAX_PENDING = 100_000;

export class FolderEvents {
  /** The least recently wanted first. */
  readonly #watchers = new Map<string, { readonly watcher: FSWatcher; readonly id: string }>();
  #touched = new Set<string>();

  constructor(private readonly root: string) {}

  /** Watches a folder below the root. It counts as touched, since it may have changed after it was read. */
  watch(folder: string): void {
    let watcher: FSWatcher | undefined;
    let id: string;
    try {
      // A watcher stays with its inode, and another folder may have taken the name.
      const { dev, ino, birthtimeMs } = statSync(join(this.root, folder));
      id = `${dev} ${ino} ${birthtimeMs}`;
      if (this.#watchers.get(folder)?.id !== id) this.unwatch(folder);
      watcher = this.#watchers.get(folder)?.watcher;
      if (!watcher) this.#touched.add(folder);
      watcher ??= watch(join(this.root, folder), { persistent: false }, (_, name) => {
        if (name !== null && this.#touched.size < MAX_PENDING) this.#touched.add(posix.join(folder, name));
      }).on('error', () => this.unwatch(folder));
    } catch {
      // The folder has gone, or the system has no watches left.
      return;
    }
    this.#watchers.delete(folder);
    this.#watchers.set(folder, { watcher, id });
    for (const oldest of this.#watchers.keys()) {
      if (this.#watchers.size <= MAX_WATCHED_FOLDERS) break;
      if (oldest !== '.') this.unwatch(oldest);
    }
  }

  unwatch(folder: string): void {
    this.#watchers.get(folder)?.watcher.close();
    this.#watchers.delete(folder);
  }

  /** The paths that may have changed since the last call. */
  take(): Set<string> {
    const touched = this.#touched;
    this.#touched = new Set();
    return touched;
  }

  close(): void {
    for (const folder of this.#watchers.keys()) this.unwatch(folder);
  }
}
