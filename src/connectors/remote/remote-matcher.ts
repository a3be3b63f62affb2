// Pairs a listing with the stored positions, and settles what became of the files that it lacks.
// It runs once for each listing. The batches in between look only at what it found to do.
import { inGroups } from './in-groups.js';
import type { RemoteListing } from './remote-path.js';
import { isSameVersion, positionOf, type RemotePosition, type RemotePositions } from './remote-positions.js';
import { AccessDeniedError, type RemoteEntry, type RemoteFile, type RemoteStore } from './remote-store.js';

/** A file that has gone may be about to be written again under its name, as by `hdfs dfs -put -f`. */
const REPLACING_MS = 5000;
/** A file that is moved out of the path is followed until it is read to its end, and for at least this long. */
const FOLLOWED_MS = 60_000;
/**
 * An empty path may be a store that is being restored, or a folder that was moved for a while. Positions are kept for
 * as long as it is empty, and for this long after, since the files may come back one by one.
 */
const RETURNING_MS = 24 * 60 * 60_000;
const WHILE_EMPTY = Number.MAX_SAFE_INTEGER;

export interface RemoteMatch {
  readonly entry: RemoteEntry;
  /** The position of a deleted file whose name it has taken. */
  readonly inherited?: RemotePosition;
  /** It has been moved out of the path. */
  readonly unlistedAt?: number;
}

export interface RemoteMatches {
  /** The files whose positions must change, oldest first. */
  readonly matches: RemoteMatch[];
  /** For the files that have gone, by id. `undefined` forgets one. */
  readonly departures: Map<string, RemotePosition | undefined>;
}

export async function matchFiles(
  store: RemoteStore,
  { files, covers }: RemoteListing,
  positions: RemotePositions,
  time: number,
  warn: (message: string) => void,
): Promise<RemoteMatches> {
  const unlisted = new Map<string, RemotePosition>();
  for (const [id, position] of positions) if ('file' in position) unlisted.set(id, position);
  for (const { id } of files) unlisted.delete(id);

  const matches: RemoteMatch[] = [];
  const departures: RemoteMatches['departures'] = new Map();
  const deleted = new Map<string, RemotePosition>();
  const isEmpty = files.length === 0;
  /** `known` says since when it is unlisted. */
  const release = (known: RemotePosition, isDue: boolean): void => {
    if (isEmpty) departures.set(known.file.id, { ...known, keptUntil: WHILE_EMPTY });
    else departures.set(known.file.id, isDue ? undefined : known);
  };
  const settle = async (known: RemotePosition): Promise<void> => {
    const { file, isDone, keptUntil, unlistedAt = time } = known;
    if (keptUntil !== undefined) {
      deleted.set(file.path, known);
      if (time >= keptUntil) departures.set(file.id, undefined);
      else if (keptUntil === WHILE_EMPTY && !isEmpty) {
        departures.set(file.id, { ...known, keptUntil: time + RETURNING_MS });
      }
      return;
    }
    // It was read under an earlier run's path.
    if (!covers(file.path)) return release({ ...known, unlistedAt }, true);
    const entry = store.filesGrow ? await store.find(file) : undefined;
    if (entry && !entry.isFolder) {
      if (isDone && isSameVersion(entry, file) && time - unlistedAt >= FOLLOWED_MS) release(known, true);
      else matches.push({ entry, unlistedAt });
      return;
    }
    deleted.set(file.path, known);
    release({ ...known, unlistedAt }, time - unlistedAt >= REPLACING_MS);
  };
  // What cannot be looked up may still be there, so its position stays.
  const keepIfDenied = (error: unknown): void => {
    if (!(error instanceof AccessDeniedError)) throw error;
  };
  await inGroups([...unlisted.values()], (known) => settle(known).catch(keepIfDenied));

  const returned: string[] = [];
  for (const entry of files) {
    const known = positionOf(positions, entry);
    const inherited = known ? undefined : deleted.get(entry.path);
    const { keptUntil, unlistedAt = time } = known ?? inherited ?? {};
    if (keptUntil !== undefined && time - unlistedAt >= REPLACING_MS) returned.push(entry.path);
    if (inherited?.mark) {
      deleted.delete(entry.path);
      departures.set(inherited.file.id, undefined);
      // With no version, it must show that it holds what was read.
      const file = { ...inherited.file, id: entry.id, version: '' };
      matches.push({ entry, inherited: { ...inherited, file, isDone: false } });
    } else if (!isSettled({ entry }, known)) matches.push({ entry });
  }
  for (const { file, doneBytes, isDone, keptUntil } of deleted.values()) {
    if (!isDone && keptUntil === undefined) warn(deletedUnread(store, file, doneBytes));
  }
  if (returned.length > 0) warn(cameBack(store, returned));
  matches.sort(({ entry: a }, { entry: b }) => a.modifiedMs - b.modifiedMs || (a.path < b.path ? -1 : 1));
  return { matches, departures };
}

/** The position says all there is to say of the file. */
export function isSettled({ entry, unlistedAt }: RemoteMatch, known: RemotePosition | undefined): boolean {
  if (!known?.isDone || !isSameVersion(known.file, entry)) return false;
  return known.file.path === entry.path && known.unlistedAt === unlistedAt;
}

export function deletedUnread(store: RemoteStore, file: RemoteFile, doneBytes: number): string {
  return (
    `${store.urlOf(file.path)} was deleted before bytes ${doneBytes} to ${file.size} were read. ` +
    `Keep files until the job has caught up.`
  );
}

function cameBack(store: RemoteStore, paths: readonly string[]): string {
  const others = paths.length > 1 ? ` and ${paths.length - 1} more` : '';
  return (
    `${store.urlOf(paths[0])}${others} came back after the path was empty. A file that starts with the bytes ` +
    `that were read goes on after them. Give new data a new name.`
  );
}
