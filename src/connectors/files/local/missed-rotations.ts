// A log can be rotated several times between two scans, as while the job is down. The files in between were never
// seen under a watched name, but they are input all the same. This finds them beside the log's other rotations.
import { posix } from 'node:path';
import {
  fileNameOf,
  hasInodeOf,
  liveKeyOf,
  locationOf,
  withPresentTarget,
  type FileEntry,
  type FileName,
} from './file-entry.js';
import type { Match, Matching } from './match.js';
import { hasCompressedName, isNamedAfter, isNumbered, twinsOf } from './file-names.js';
import type { InputFiles } from './input-file.js';
import { isFileOf, withPrefixHash } from './prefix-hash.js';
import { REPLACING_MS } from './position-changes.js';
import { writtenMsOf, type FilePosition } from './positions.js';
import { compareNames, haveSameShape, isLater, isRotationName } from './rotation-names.js';
import type { FileScan } from './scan.js';

/** A watched name whose file has changed. */
interface RotatedLog {
  /** The last file that was seen to have it. */
  readonly last: FilePosition;
  /** Where that file is, if it was found under another name. */
  readonly moved?: FileEntry;
  /** The file that has it. */
  readonly current?: FileEntry;
}

/** A matching, with what became of the rotated logs. */
export interface MatchingWithRotations extends Matching {
  /** Each gets a position even if it cannot be read yet, since no later listing would show it. */
  readonly missed: readonly Match[];
  /** Logs that were empty at the last scan, and whose name has passed to another file with no sign of their own. */
  readonly untraced: readonly FilePosition[];
}

export async function withMissedRotations(
  found: Matching,
  scan: FileScan,
  files: InputFiles,
  wasDown: boolean,
): Promise<MatchingWithRotations> {
  const { root } = scan;
  const claimed = new Set(found.claimed);
  const unmatched = [...found.lost.values(), ...found.rewritten.values()];
  const isClaimed = (entry: FileEntry): boolean => claimed.has(liveKeyOf(entry));
  const finder = new MissedRotations(scan, files, isClaimed, [...unmatched, ...found.unsure]);
  const logs = await rotatedLogs(scan, found.matches, unmatched, wasDown);
  const missed: Match[] = [];
  for (const log of logs) {
    for (const match of await finder.of(log)) {
      claimed.add(liveKeyOf(match.entry));
      missed.push(await withPrefixHash(match, files, root));
    }
  }

  const isTraced = (last: FilePosition): Promise<boolean> => wasRotated(last, scan, found.matches, wasDown);
  const currents = new Set(logs.map(({ current }) => current));
  const matches: Match[] = [];
  const untraced: FilePosition[] = [];
  for (const match of found.matches) {
    const { entry } = match;
    const last = match.known?.[1];
    // With its prefix hash, the log cannot be rotated again unseen before its turn.
    matches.push(currents.has(entry) && !last?.offset ? await withPrefixHash(match, files, root) : match);
    if (last?.path !== entry.path || !isBlank(last) || last.modifiedMs === entry.modifiedMs) continue;
    if (!(await hasInodeOf(last, entry, root)) && !(await isTraced(last))) untraced.push(last);
  }
  const lost = new Map(found.lost);
  for (const [name, last] of lost)
    if (last.size === 0 && last.missingSince === undefined && (await isTraced(last)))
      lost.set(name, { ...last, isReported: true });
  return { ...found, matches, lost, missed, untraced };
}

/** No bytes can show what became of an empty log. A later rotation does, unless ours may have been deleted since. */
async function wasRotated(
  last: FilePosition,
  scan: FileScan,
  matches: readonly Match[],
  wasDown: boolean,
): Promise<boolean> {
  const log = locationOf(last);
  const rotations = (await scan.near(last)).namedLike(log).filter(({ path }) => isRotationName(log, path));
  const since = rotations.filter(({ born }) => BigInt(born) >= BigInt(last.born));
  const isOlderKept = (): boolean =>
    since.length < rotations.length ||
    matches.some(({ known }) => known?.[1].rotatedFrom?.path === last.path);
  return since.length > 0 && (!wasDown || isOlderKept());
}

/** The logs that may have had files which no listing showed. `unmatched` are the positions that have no file. */
async function rotatedLogs(
  scan: FileScan,
  matches: readonly Match[],
  unmatched: readonly FilePosition[],
  wasDown: boolean,
): Promise<RotatedLog[]> {
  const listed = new Map(matches.map((match) => [match.entry.path, match]));
  const logs: RotatedLog[] = [];
  const add = (last: FilePosition, moved?: FileEntry): void => {
    if (moved || !scan.watchesAll || last.target !== undefined)
      logs.push({ last, moved, current: listed.get((last.rotatedFrom ?? last).path)?.entry });
  };
  const isNew = ({ path }: FileName): boolean => listed.has(path) && !listed.get(path)!.known;
  /** The log is still watched, but has not been made again since it was last rotated. */
  const isVacant = async ({ path, target }: FileName): Promise<boolean> =>
    !listed.has(path) && (await withPresentTarget<FileName>(scan.root, { path })).target === target;
  for (const { known, entry, isUnwatched } of matches) {
    if (!known) continue;
    const [, last] = known;
    const { rotatedFrom } = last;
    if (!isUnwatched) {
      // An empty log looks the same after a rotation as after a write.
      if (isBlank(last) && last.modifiedMs !== entry.modifiedMs) add(last);
    } else if (!last.strayed) add(last, entry);
    else if (
      rotatedFrom &&
      (isNew(rotatedFrom) || ((wasDown || last.path !== entry.path) && (await isVacant(rotatedFrom))))
    )
      add(last, entry);
  }
  for (const last of unmatched)
    if (!last.strayed && (last.missingSince === undefined ? !last.isReported : isNew(last))) add(last);
  // The latest file of a log says best where the missed ones begin.
  return logs.sort((a, b) => writtenMsOf(b.last) - writtenMsOf(a.last));
}

function isBlank({ offset, opening }: FilePosition): boolean {
  return offset === 0 && !opening;
}

class MissedRotations {
  constructor(
    private readonly scan: FileScan,
    private readonly files: InputFiles,
    private readonly isClaimed: (entry: FileEntry) => boolean,
    /** The positions that have no file. */
    private readonly unsettled: readonly FilePosition[],
  ) {}

  /** The files that had the log's name after `last` and before `current`, oldest first. */
  async of(log: RotatedLog): Promise<Match[]> {
    const { last } = log;
    const around = new Map((await this.#around(log)).map((entry) => [entry.path, entry]));
    const missed = new Map<string, FileEntry>();
    for (const entry of around.values()) {
      if (entry.size === 0 || this.isClaimed(entry) || !cameBetween(entry, log)) continue;
      const twins = twinsOf(entry.path).flatMap((path) => around.get(path) ?? []);
      if (twins.some((twin) => twin.path < entry.path || this.isClaimed(twin))) continue;
      if (!(await this.#isCopy(entry, log))) missed.set(liveKeyOf(entry), entry);
    }
    return [...missed.values()]
      .sort((a, b) => (isLater(a, b) ? 1 : -1))
      .map((entry, rank) => ({
        entry,
        extent: { size: entry.size },
        isUnwatched: true,
        rotatedFrom: last.rotatedFrom ?? fileNameOf(last),
        writtenMs: hasCompressedName(entry.path) ? writtenMsOf(last) : undefined,
        rank,
        isGuess: !isNamedAfter(logNameOf(log), nameOf(entry)),
      }));
  }

  async #around(log: RotatedLog): Promise<FileEntry[]> {
    const { last, moved } = log;
    const found: FileEntry[] = [];
    for (const file of moved ? [last, moved] : [last]) {
      const near = await this.scan.near(file);
      const folder = posix.dirname(locationOf(file));
      found.push(...(isRepointed(log) ? near.files : near.namedLike(posix.join(folder, logNameOf(log)))));
    }
    return found;
  }

  /** True if it holds what another file's position covers, or is a copy of the log that is still being made. */
  async #isCopy(entry: FileEntry, { current, moved }: RotatedLog): Promise<boolean> {
    const { root } = this.scan;
    const isFresh = Date.now() - entry.modifiedMs < REPLACING_MS;
    const isCopy = this.files.with(root, entry, async (file) => {
      for (const position of this.unsettled)
        if (!isBlank(position) && (await isFileOf(file, position))) return true;
      for (const other of isFresh ? [current, moved] : []) {
        // A copy is made after its original.
        if (!other || BigInt(entry.born) < BigInt(other.born)) continue;
        if (await this.files.with(root, other, (original) => file.isStartOf(original))) return true;
      }
      return false;
    });
    // Whoever goes on to read it reports a fault.
    return (await isCopy.catch(() => false)) ?? false;
  }
}

function cameBetween(entry: FileEntry, log: RotatedLog): boolean {
  const { last, moved, current } = log;
  if (entry.modifiedMs < Math.floor(writtenMsOf(last))) return false;
  if (!last.strayed && BigInt(entry.born) < BigInt(last.born)) return false;
  const [logName, name] = [logNameOf(log), nameOf(entry)];
  // `app-2.log` may be another program's log, unless ours was given such a name too.
  if (!moved) return name.startsWith(logName) && isRotationName(logName, name);
  if (!haveSameShape(name, nameOf(moved))) return false;
  // An empty log may have been copied and truncated before it was renamed.
  const mayBeEarlier = isBlank(last) && !last.strayed && isNumbered(name);
  if (!isRepointed(log)) return isNamedAfter(logName, name) && (mayBeEarlier || isLater(entry, moved));
  const next = nameOf(current!);
  return haveSameShape(name, next) && compareNames(nameOf(moved), name) < 0 && compareNames(name, next) < 0;
}

/** The name is a link that leads to a file of another name, as to `log-3` after `log-1`. */
function isRepointed({ last, moved, current }: RotatedLog): boolean {
  const isInPlace = moved !== undefined && locationOf(moved) === last.target;
  return isInPlace && current?.target !== undefined && nameOf(current) !== nameOf(last);
}

function logNameOf({ last }: RotatedLog): string {
  return nameOf(last.rotatedFrom ?? last);
}

function nameOf(file: FileName): string {
  return posix.basename(locationOf(file));
}
