// Follows a folder that is too large to list for each batch. A batch looks at the files in use, at those that the
// system says have changed, and at the next unread ones. The rest are inactive. A walk in the background, for a small
// share of the time, finds what the system did not report, as on a network file system.
import { posix } from 'node:path';
import { STARTED } from '../planning/source-start.js';
import { entriesAt, fileNameOf, type FileEntry } from './file-entry.js';
import { isNumbered, twinsOf } from './file-names.js';
import { FolderEvents, MAX_WATCHED_FOLDERS } from './folder-events.js';
import { NO_PROGRESS, type FilePosition, type StoredPosition } from './positions.js';
import { InactiveFiles, type InactiveFile } from './inactive-files.js';
import type { ScannedFiles } from './scan.js';
import type { Listing, WatchedPath } from './watched-path.js';

/** So many finished files, the last to change, are still looked at each time. */
export const RECENT_FILES = 32;
/** After a walk comes a rest this many times as long. */
const REST_FACTOR = 20;
/** A walk is overdue once it has taken longer than the rest before it, and than this. */
const MIN_OVERDUE_MS = 5000;

export interface PlanOutcome {
  /** Files with nothing left to read, as the given positions have it. */
  readonly finished: readonly InactiveFile[];
  /** Files that were left unread and have no position, oldest first. */
  readonly unread: readonly InactiveFile[];
  /** How many more were left unread, with a position. */
  readonly waiting: number;
  /** The positions that the plan sets. */
  readonly written: Iterable<string>;
}

interface Walk {
  readonly listing: Listing;
  /** The time of the batch at which it began. */
  readonly time: number;
  readonly tookMs: number;
}

export class LargeFolder {
  readonly #root: string;
  readonly #inactive = new InactiveFiles();
  readonly #events: FolderEvents;
  /** The paths of the files, and the names of the positions, that are active. */
  #paths: Set<string>;
  readonly #names: Set<string>;
  #folders = new Set<string>();
  /** The unread files that this plan has taken from the queue. */
  readonly #dequeued: InactiveFile[] = [];
  #unreadActive = 0;
  #completeAt = 0;
  #restMs = 0;
  #nextWalkMs = 0;
  #overdueAtMs = Infinity;
  #walked: Walk | undefined;
  readonly #closing = new AbortController();

  constructor(
    private readonly watched: WatchedPath,
    private readonly stored: ReadonlyMap<string, StoredPosition>,
    walk: Walk,
  ) {
    this.#root = walk.listing.root;
    this.#events = new FolderEvents(this.#root);
    this.#paths = new Set(walk.listing.files.map(({ path }) => path));
    this.#names = new Set(stored.keys());
    this.#names.delete(STARTED);
    this.#adopt(walk);
  }

  /** The files in one folder that are active, watched or not. A numbered name may have passed to another file. */
  async activeIn(folder: string): Promise<FileEntry[]> {
    const skips = (path: string): boolean => this.#inactive.entryAt(path) !== undefined && !isNumbered(path);
    return (await this.watched.filesIn(this.#root, folder, skips)).filter(
      (entry) => !this.#inactive.holds(entry),
    );
  }

  isInactive(entry: FileEntry): boolean {
    return this.#inactive.holds(entry);
  }

  /** `undefined` if what it knows no longer holds, and the folder must be listed whole. */
  async scan(
    stored: ReadonlyMap<string, StoredPosition>,
    time: number,
    maxFiles: number,
  ): Promise<ScannedFiles | undefined> {
    for (const name of this.#names) if (!stored.has(name)) this.#names.delete(name);
    const count = this.#names.size + this.#inactive.positions + Number(stored.has(STARTED));
    if (stored !== this.stored || stored.size !== count) return undefined;
    if ((await this.watched.root()) !== this.#root) return undefined;

    const touched = this.#events.take();
    if (this.#walked) this.#compareWith(this.#walked, touched);
    else if (performance.now() >= this.#nextWalkMs) void this.#walk(time);
    for (const path of touched) for (const named of [path, ...twinsOf(path)]) this.#activate(named);
    let unread = this.#unreadActive;
    for (; unread < maxFiles && this.#inactive.next; unread++) this.#activate(this.#inactive.next.path);
    // A file that was missing may be back.
    for (const name of this.#names) touched.add((stored.get(name) as FilePosition).path);
    for (const path of this.#paths) touched.delete(path);

    const { files, faults, saved } = await this.#list(touched);
    const positions = new Map([...this.#names].map((name) => [name, stored.get(name) as FilePosition]));
    for (const [i, position] of this.#vanished(files).entries())
      positions.set(`${time.toString(36)}-q${i}`, position);
    const { next, queuedBytes } = this.#inactive;
    const queued = next && { path: next.path, sinceMs: next.modifiedMs, bytes: queuedBytes };
    return {
      root: this.#root,
      files,
      faults,
      saved,
      positions,
      completeAt: this.#completeAt,
      isOverdue: performance.now() > this.#overdueAtMs,
      queued,
      maxWaitingPositions: Math.max(unread, RECENT_FILES),
    };
  }

  notePlanned({ finished, unread, waiting, written }: PlanOutcome): void {
    this.#dequeued.length = 0;
    for (const name of written) if (name !== STARTED) this.#names.add(name);
    const older = [...finished].sort((a, b) => b.entry.changedMs - a.entry.changedMs).slice(RECENT_FILES);
    for (const file of older) this.#deactivate(file);
    this.#unreadActive = waiting;
    for (const file of unread) this.#deactivate(file, true);
  }

  close(): void {
    this.#closing.abort();
    this.#events.close();
  }

  async #list(touched: ReadonlySet<string>): Promise<Pick<Listing, 'files' | 'faults' | 'saved'>> {
    const skips = (path: string): boolean =>
      this.#paths.has(path) || this.#inactive.entryAt(path) !== undefined || this.#folders.has(path);
    const news = touched.size > 0 ? await this.watched.list({ only: { paths: touched, skips } }) : undefined;
    for (const folder of news?.folders ?? []) {
      this.#folders.add(folder);
      this.#events.watch(folder);
    }
    const faults = new Map(news?.faults);
    const files = [...(news?.files ?? []), ...(await entriesAt(this.#root, [...this.#paths], faults))];
    const related = files
      .flatMap((entry) => this.#inactive.relativesOf(entry))
      .filter((path) => this.#activate(path));
    files.push(...(await entriesAt(this.#root, related, faults)));
    this.#paths = new Set(files.map(({ path }) => path));
    return { files, faults, saved: news?.saved ?? new Map<string, string>() };
  }

  /** An unread file has no position. One that is not where it was gets one, to be looked for or missed by. */
  #vanished(files: readonly FileEntry[]): FilePosition[] {
    const listed = new Map(files.map((entry) => [entry.inode, entry]));
    return this.#dequeued.flatMap(({ entry, folder = '' }) => {
      const { inode, born, size, modifiedMs } = entry;
      const found = listed.get(inode);
      if (found?.born === born && found.size >= size) return [];
      return { ...fileNameOf(entry), inode, born, size, modifiedMs, folder, ...NO_PROGRESS };
    });
  }

  async #walk(time: number): Promise<void> {
    const startMs = performance.now();
    this.#nextWalkMs = Infinity;
    this.#overdueAtMs = startMs + Math.max(this.#restMs, MIN_OVERDUE_MS);
    const listing = await this.watched.list({ signal: this.#closing.signal }).catch(() => undefined);
    this.#overdueAtMs = Infinity;
    // A fault that lasts is met, and reported, by the batches.
    if (listing?.root === this.#root) this.#walked = { listing, time, tookMs: performance.now() - startMs };
    else this.#nextWalkMs = 0;
  }

  /** The walk's entries are stale by now, so it only says which paths to look at. */
  #compareWith(walk: Walk, touched: Set<string>): void {
    const { files, faults } = walk.listing;
    const found = new Map(files.map((entry) => [entry.path, entry]));
    for (const path of this.#inactive.paths()) {
      const [old, entry] = [this.#inactive.entryAt(path)!, found.get(path)];
      if (entry?.inode !== old.inode || entry.changedMs !== old.changedMs || entry.size !== old.size)
        touched.add(path);
      found.delete(path);
    }
    for (const path of found.keys()) this.#paths.add(path);
    for (const path of faults.keys()) touched.add(posix.relative(this.#root, path) || '.');
    this.#adopt(walk);
  }

  #adopt({ listing, time, tookMs }: Walk): void {
    this.#walked = undefined;
    this.#completeAt = time;
    this.#restMs = REST_FACTOR * tookMs;
    this.#nextWalkMs = performance.now() + this.#restMs;
    this.#folders = new Set(listing.folders);
    for (const folder of busiestFolders(listing).reverse()) this.#events.watch(folder);
  }

  #deactivate(file: InactiveFile, isUnread = false): void {
    // An unwatched file is in no listing, so nothing would bring it back.
    if (!this.#paths.delete(file.entry.path)) return;
    if (file.name !== undefined) this.#names.delete(file.name);
    this.#inactive.put(file, isUnread);
  }

  #activate(path: string): boolean {
    const file = this.#inactive.take(path);
    if (file) this.#paths.add(path);
    if (file?.name !== undefined) this.#names.add(file.name);
    if (file?.folder !== undefined) this.#dequeued.push(file);
    return file !== undefined;
  }
}

/** The folders that are most worth watching: those above the files that changed last. */
function busiestFolders({ files, folders }: Listing): string[] {
  if (folders.length <= MAX_WATCHED_FOLDERS) return [...folders];
  const chosen = new Set(['.']);
  for (const { path } of [...files].sort((a, b) => b.changedMs - a.changedMs)) {
    for (let folder = posix.dirname(path); !chosen.has(folder); folder = posix.dirname(folder))
      chosen.add(folder);
    if (chosen.size >= MAX_WATCHED_FOLDERS) break;
  }
  return [...chosen].slice(0, MAX_WATCHED_FOLDERS);
}
