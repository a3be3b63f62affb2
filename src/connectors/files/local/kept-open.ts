// A log can be rotated, compressed and deleted between a batch's plan and its read. If the compressed file cannot
// be decoded, the bytes are left only in the deleted one, so the planner keeps its files open for a while.
import { readdirSync, statSync } from 'node:fs';
import type { OpenFile } from './open-file.js';

/** A plan takes the oldest files first, so the last ones are the logs that are still being written. */
const MAX_FILES = 32;
/** The system lists a process's open files here, for all of its threads. Windows does not. */
const DESCRIPTORS = '/dev/fd';

export class KeptOpen {
  /** By inode, the latest last. */
  readonly #files = new Map<string, OpenFile>();
  #isClosed = true;

  /** Closes the files of the last plan. */
  startPlan(): void {
    this.close();
    this.#isClosed = false;
  }

  /** Takes over the closing of `file`. */
  add(file: OpenFile): void {
    // A plan may still be under way when its source is closed.
    if (this.#isClosed) return file.close();
    this.#drop(file.inode);
    file.dropWindow();
    this.#files.set(file.inode, file);
    if (this.#files.size > MAX_FILES) this.#drop(this.#files.keys().next().value!);
  }

  close(): void {
    this.#isClosed = true;
    for (const inode of this.#files.keys()) this.#drop(inode);
  }

  #drop(inode: string): void {
    this.#files.get(inode)?.close();
    this.#files.delete(inode);
  }
}

/** A path to the deleted file with this inode, if any thread of this process has it open. */
export function pathOfOpenFile(inode: string): string | undefined {
  const paths = orNothing(() => readdirSync(DESCRIPTORS))?.map((name) => `${DESCRIPTORS}/${name}`);
  return paths?.find((path) => {
    // Another thread may have closed it since it was listed.
    const stats = orNothing(() => statSync(path, { bigint: true }));
    return stats?.isFile() && stats.nlink === 0n && String(stats.ino) === inode;
  });
}

function orNothing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
