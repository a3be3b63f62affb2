// Collects one plan's changes to the stored positions, and decides when a vanished file is forgotten.
// Forgetting too early is the worse mistake: a file that comes back would be read again from its start.
import { join, posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { locationOf } from './file-entry.js';
import type { Match } from './match.js';
import { hasCompressedName, isNumbered } from './file-names.js';
import type { Folders } from './folders.js';
import type { Losses } from './losses.js';
import { writtenMsOf } from './positions.js';
import type { FilePosition, FileProgress, StoredPosition } from './positions.js';
import { isRotationName } from './rotation-names.js';

/** File times are coarse: a file changed this recently may change again and keep its times. */
const SETTLED_MS = 2000;
/** A file that has gone may be about to be written again under its name. */
export const REPLACING_MS = 5000;
/** How long a missing file's position is kept. A folder that was removed may only have been moved aside. */
const RETENTION_MS = { same: REPLACING_MS, removed: 10 * 60_000, replaced: 7 * 86_400_000 };
/** A file that was moved to another folder is followed until it has been unchanged for this long. */
const MOVED_OUT_MS = 10 * 60_000;
/** A file that had been unchanged for this long is not thought to have grown in the one batch before it went. */
const DORMANT_MS = 3_600_000;

/** Where and when a plan scanned the files. */
export interface ScanContext {
  readonly root: string;
  /** The batch time. */
  readonly time: number;
  /** The real time before the files were looked at. */
  readonly scannedMs: number;
  /** The job was not running before this scan. */
  readonly isFirst: boolean;
  /** There may be no other. */
  readonly drain: boolean;
}

export class PositionChanges {
  readonly advance = new Map<string, StoredPosition | undefined>();
  /** The missing files whose volume may not be mounted. */
  readonly away: FilePosition[] = [];
  readonly #reported = new Set<string>();
  #serial = 0;

  constructor(
    private readonly stored: ReadonlyMap<string, StoredPosition>,
    private readonly scan: ScanContext,
    private readonly folders: Folders,
    private readonly losses: Losses,
  ) {}

  /** Notes where a file is and how far it is read. Returns false if neither is news. */
  async note(match: Match, { offset, head, tail, carry }: FileProgress): Promise<boolean> {
    const { entry, known, isUnwatched, extent, prefixHash } = match;
    const { path, target, inode, born, changedMs } = entry;
    const movedOutAt = await this.#movedOutAt(match, offset);
    if (movedOutAt !== undefined && offset >= extent.size && this.scan.time - movedOutAt >= MOVED_OUT_MS) {
      this.advance.set(known![0], undefined);
      return true;
    }
    const position: FilePosition = {
      path,
      inode,
      born,
      folder: known?.[1].folder ?? '',
      offset,
      head,
      tail,
      size: extent.size,
      modifiedMs: match.writtenMs ?? entry.modifiedMs,
      ...(target !== undefined && { target }),
      ...(extent.packed && { packed: extent.packed }),
      ...(this.scan.scannedMs - changedMs > SETTLED_MS && { changedMs }),
      ...(isUnwatched && {
        strayed: true,
        rotatedFrom: match.rotatedFrom,
        strayedAt: unwatchedSinceOf(match, this.scan.time),
      }),
      ...(movedOutAt !== undefined && { movedOutAt }),
      ...(offset === 0 && prefixHash && { opening: prefixHash }),
      ...(carry !== undefined && { carry }),
    };
    // A look at each waiting file's folder would slow every batch. Its device shows a new mount without one.
    if (known && isDeepStrictEqual(position, known[1]) && position.folder.startsWith(`${entry.device}:`))
      return false;
    const folder = await this.folders.idOf(entry);
    if (known && isDeepStrictEqual({ ...position, folder }, known[1])) return false;
    this.advance.set(known?.[0] ?? this.#newName(), { ...position, folder });
    return true;
  }

  /** Reports what a file has lost, though it still holds all that was read. */
  noteShortened({ entry, known, extent }: Match): void {
    if (!known || extent.packed || hasCompressedName(entry.path)) return;
    const [, position] = known;
    if (position.packed || extent.size >= position.size) return;
    // Another file may be an editor's, half written. One that is unread may have been truncated to drop its padding.
    if (entry.inode !== position.inode || position.offset === 0) return this.notePossibleLoss(position);
    this.losses.noteCertain(
      `${this.#pathOf(position)} was truncated before bytes ${extent.size} to ${position.size} were read.`,
    );
  }

  notePossibleLoss(position: FilePosition): void {
    this.losses.notePossible(this.#pathOf(position));
  }

  /** The caller warns of what this position's file may have lost, so forgetting it needs no other warning. */
  noteReported(name: string, position: FilePosition): void {
    if (hasUnread(position)) this.losses.failIfAsked(this.#lossOf(position));
    this.#reported.add(name);
  }

  forget(name: string, position: FilePosition): void {
    this.advance.set(name, undefined);
    this.#report(name, this.#asMissing(position));
  }

  /** One listing can miss a file that is being renamed, so it takes two at least. */
  async noteMissing(
    name: string,
    stored: FilePosition,
    completeAt: number,
    hasSuccessor: boolean,
  ): Promise<void> {
    const state = await this.folders.stateOf(stored);
    let position = this.#asMissing(stored);
    if (state === 'away') {
      this.away.push(position);
      position = { ...position, isAway: true };
    } else {
      // The listing may be from just before the volume came back, so the wait starts again.
      if (position.isAway) position = { ...position, isAway: false, missingSince: this.scan.time };
      const missingMs = completeAt - position.missingSince!;
      if (missingMs >= RETENTION_MS[state]) return this.forget(name, position);
      // A drain may end with this plan, unless the next file of that name waits. That gets a warning of its own.
      if (missingMs >= REPLACING_MS || (this.scan.drain && !hasSuccessor)) this.#report(name, position);
    }
    if (this.#reported.has(name)) position = { ...position, isReported: true };
    if (!isDeepStrictEqual(position, this.stored.get(name))) this.advance.set(name, position);
  }

  #report(name: string, position: FilePosition): void {
    if (position.isReported || this.#reported.has(name)) return;
    this.#reported.add(name);
    if (hasUnread(position)) this.losses.noteCertain(this.#lossOf(position));
    else if (position.mayHaveGrown) this.notePossibleLoss(position);
  }

  #asMissing(position: FilePosition): FilePosition {
    if (position.missingSince !== undefined) return position;
    const { path, strayed, changedMs } = position;
    const { time, scannedMs, isFirst } = this.scan;
    const isRotated = isNumbered(path) || (strayed && /\d$/.test(path));
    const isFinished = hasCompressedName(path) || (isRotated && changedMs !== undefined);
    const mayHaveGrown = !isFinished && (isFirst || scannedMs - writtenMsOf(position) < DORMANT_MS);
    return { ...position, missingSince: time, ...(mayHaveGrown && { mayHaveGrown }) };
  }

  /** Rotation deletes its files in time. Those that are put away in another folder would be followed for ever. */
  async #movedOutAt({ entry, known, isUnwatched }: Match, offset: number): Promise<number | undefined> {
    if (!known || !isUnwatched) return undefined;
    const [, position] = known;
    if (position.movedOutAt !== undefined)
      return position.offset === offset ? position.movedOutAt : this.scan.time;
    const [from, to] = [locationOf(position), locationOf(entry)];
    if (position.strayed || posix.dirname(from) === posix.dirname(to) || isRotationName(from, to))
      return undefined;
    return (await this.folders.stateOf(position)) === 'same' ? this.scan.time : undefined;
  }

  #lossOf(position: FilePosition): string {
    const bytes = `${position.offset} to ${position.size}`;
    return `${this.#pathOf(position)} was deleted, rewritten or moved out of reach before bytes ${bytes} were read.`;
  }

  #pathOf({ path }: FilePosition): string {
    return join(this.scan.root, path);
  }

  #newName(): string {
    for (;;) {
      const name = `${this.scan.time.toString(36)}-${this.#serial++}`;
      if (!this.stored.has(name)) return name;
    }
  }
}

/** The batch time at which a file left the watched names, or Infinity if it has not. */
export function unwatchedSinceOf({ isUnwatched, known, rank = -1 }: Match, time: number): number {
  return isUnwatched ? (known?.[1].strayedAt ?? time + (rank + 1) / 1000) : Infinity;
}

/** True if bytes were seen in its file that have been neither read nor reported as lost. */
export function hasUnread(position: FilePosition): boolean {
  return !position.isReported && position.offset < position.size;
}
