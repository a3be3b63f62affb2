// Looks for a file that has left its folder, as with logrotate's `olddir`: in the folders below that one, in its
// parent, and in those beside it. The search is bounded, since some producers delete a file in every batch.
import type { Dirent } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { entriesAt, locationOf, statIfThere, type FileEntry, type FileIdentity } from './file-entry.js';
import { stemOf, unpackedName } from './file-names.js';
import { isRotationName } from './rotation-names.js';

const MAX_FOLDERS = 32;
const MAX_NAMES = 10_000;
/** In a folder with more files, only those that are named like the one that is sought are looked at. */
const FEW_FILES = 100;
/** These are searched first, and one level deeper. */
const ARCHIVE_NAME = /old|archiv|rotat|backup|history|done|processed/i;
const WRITABLE_BY_ALL = 0o002n;
/** Closing a handle on a checkpoint's files would drop the job's locks. */
const CHECKPOINT_FILE = 'owner.mdb';

interface Contents {
  readonly files: readonly string[];
  readonly folders: readonly string[];
  /** Its files, if they are few. */
  readonly entries?: readonly FileEntry[];
}

/** Each folder is read once, so one of these serves one plan or one search. Paths are relative to `root`. */
export class NearbyFolders {
  readonly #contents = new Map<string, Contents>();
  readonly #around = new Map<string, string[]>();

  constructor(private readonly root: string) {}

  /** The files that `file` may have become, under hidden names too. */
  async candidatesFor(file: FileIdentity): Promise<FileEntry[]> {
    const path = locationOf(file);
    const home = posix.dirname(path);
    if (!this.#around.has(home)) this.#around.set(home, await this.#foldersAround(home));
    const stem = stemOf(path);
    const found: FileEntry[] = [];
    for (const folder of this.#around.get(home)!) {
      const { files, entries } = await this.#read(folder);
      const named = entries ? [] : files.filter((name) => name.includes(stem)).slice(0, FEW_FILES);
      found.push(...(entries ?? (await this.#entries(folder, named))));
    }
    return found;
  }

  async #foldersAround(home: string): Promise<string[]> {
    const parent = posix.join(home, '..');
    const folders = new Set([home]);
    const tops = (await this.#isPrivate(parent)) ? [home, parent] : [home];
    for (const top of tops) folders.add(top);
    const children = (await Promise.all(tops.map((top) => this.#read(top)))).flatMap(
      ({ folders }) => folders,
    );
    const archives = children.filter((folder) => ARCHIVE_NAME.test(posix.basename(folder)));
    for (const archive of archives.slice(0, MAX_FOLDERS)) folders.add(archive);
    for (const archive of archives.slice(0, MAX_FOLDERS))
      for (const folder of (await this.#read(archive)).folders.toReversed()) folders.add(folder);
    for (const folder of children) folders.add(folder);
    return [...folders].slice(0, MAX_FOLDERS);
  }

  /** What lies in `/` or `/tmp` has nothing to do with the folders beside it. */
  async #isPrivate(folder: string): Promise<boolean> {
    const path = join(this.root, folder);
    const stats = await statIfThere(path).catch(() => undefined);
    return path !== dirname(path) && stats !== undefined && (stats.mode & WRITABLE_BY_ALL) === 0n;
  }

  async #read(folder: string): Promise<Contents> {
    let contents = this.#contents.get(folder);
    if (contents) return contents;
    let found = await firstEntries(join(this.root, folder)).catch(() => []);
    if (found.some(({ name }) => name === CHECKPOINT_FILE)) found = [];
    const files = found.filter((entry) => entry.isFile()).map(({ name }) => name);
    const folders = found.filter((entry) => entry.isDirectory()).map(({ name }) => posix.join(folder, name));
    const entries = files.length <= FEW_FILES ? await this.#entries(folder, files) : undefined;
    this.#contents.set(folder, (contents = { files, folders: folders.sort(), entries }));
    return contents;
  }

  #entries(folder: string, names: readonly string[]): Promise<FileEntry[]> {
    return entriesAt(
      this.root,
      names.map((name) => posix.join(folder, name)),
    );
  }
}

/** Those of `candidates` that are named as a rotation of `file` would be, unless their folder has a log of its name. */
export function copiesAmong(candidates: readonly FileEntry[], file: FileIdentity): FileEntry[] {
  const path = locationOf(file);
  const name = posix.basename(path);
  const hasOwnLog = (folder: string): boolean =>
    candidates.some((other) => other.path === posix.join(folder, name) && other.path !== path);
  return candidates.filter(
    (entry) =>
      (isRotationName(path, entry.path) || posix.basename(unpackedName(entry.path)) === name) &&
      BigInt(entry.born) >= BigInt(file.born) &&
      entry.path !== path &&
      !hasOwnLog(posix.dirname(entry.path)),
  );
}

async function firstEntries(folder: string): Promise<Dirent[]> {
  const entries: Dirent[] = [];
  for await (const entry of await opendir(folder, { bufferSize: 1024 }))
    if (entries.push(entry) >= MAX_NAMES) break;
  return entries;
}
