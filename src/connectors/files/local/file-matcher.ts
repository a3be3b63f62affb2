// Decides which stored position belongs to which file. A file must still start with the bytes that were read.
// Such a file is looked for in this order, so that the one which follows a rotated file is new even if it looks
// the same:
//
//   1. by inode: it may have been renamed, even to a name that is not watched
//   2. in a compressed file that is named after it
//   3. by path: it was copied, or saved by an editor
//   4. in a copy that was made before it was truncated
//   5. in the folders around its own
//
// A file behind a symbolic link is looked for beside the link's old target too.
import { join, posix } from 'node:path';
import { UnreadableFileError } from '../decoding/unreadable-file.js';
import { isPassedOver } from '../passed-over.js';
import {
  entriesAt,
  fileNameOf,
  hasInodeOf,
  liveKeyOf,
  locationOf,
  namesOf,
  withPresentTarget,
  type FileEntry,
} from './file-entry.js';
import { FileIndex } from './file-index.js';
import {
  extendsName,
  hasCompressedName,
  isNamedAfter,
  isRotation,
  mayBeRepacked,
  unpackedName,
} from './file-names.js';
import type { InputFiles } from './input-file.js';
import type { NamedPosition, Match, Matching } from './match.js';
import { copiesAmong } from './nearby-folders.js';
import { FileShrankError } from './open-file.js';
import { isFileOf } from './prefix-hash.js';
import { writtenMsOf, type FileExtent, type FilePosition } from './positions.js';
import { isRotationName } from './rotation-names.js';
import type { FileScan } from './scan.js';
import { UnreadableFiles } from './unreadable-files.js';

type OnFault = (path: string, error: unknown) => void;

/** A file that cannot be checked is passed to `onFault`, and left out along with its position. */
export function matchFiles(scan: FileScan, files: InputFiles, onFault: OnFault): Promise<Matching> {
  return new Matcher(scan, files, onFault).match();
}

class Matcher {
  readonly #matches: Match[] = [];
  readonly #lost: Map<string, FilePosition>;
  readonly #rewritten = new Map<string, FilePosition>();
  readonly #unsure: FilePosition[] = [];
  readonly #claimed = new Set<string>();
  readonly #byPath: Map<string, FileEntry>;
  readonly #unreadable: UnreadableFiles;
  /** The listed files that were unclaimed when the first copy was looked for. */
  #unclaimed: FileIndex | undefined;

  constructor(
    private readonly scan: FileScan,
    private readonly files: InputFiles,
    private readonly onFault: OnFault,
  ) {
    this.#unreadable = new UnreadableFiles(files, scan.root);
    this.#byPath = new Map(scan.files.map((entry) => [entry.path, entry]));
    this.#lost = new Map(scan.positions);
  }

  async match(): Promise<Matching> {
    const drafts = await this.#byInode();
    for (const unmatched of [this.#lost, this.#rewritten])
      for (const [name, position] of unmatched)
        if (position.modifiedMs === undefined)
          unmatched.set(name, await withPresentTarget(this.scan.root, position));
    for (const known of this.#lost) await this.#followUnwatched(known);
    // The longest read is the least likely to agree with the wrong file.
    for (const known of this.#unmatched().sort(([, a], [, b]) => provenBytes(b) - provenBytes(a)))
      await this.#findCopy(known, mayBeRepacked);
    for (const known of this.#lost) await this.#followFarther(known, isRotationName);
    await this.#bySamePath();
    for (const known of this.#rewritten) await this.#findCopy(known, isNamedAfter);
    // The truncated file may have gone too by now. Less speaks for a copy then, so its name must say more.
    for (const known of this.#lost) await this.#findCopy(known, extendsName);
    for (const known of this.#lost) await this.#followFarther(known, () => true);
    for (const known of this.#unmatched()) await this.#findCopyFarther(known);
    await this.#holdForUnreadable();
    for (const [name, position] of drafts) this.#rewritten.set(name, position);

    for (const entry of this.scan.files) {
      if (this.#claimed.has(liveKeyOf(entry))) continue;
      const unreadable = await this.#unreadable.errorOf(entry);
      this.#matches.push({ entry, extent: { size: entry.size }, unreadable });
      this.#claimed.add(liveKeyOf(entry));
    }
    return {
      matches: this.#matches,
      rewritten: this.#rewritten,
      lost: this.#lost,
      unsure: this.#unsure,
      claimed: this.#claimed,
    };
  }

  /** Returns the positions that give way to that of the file which their own file has replaced. */
  async #byInode(): Promise<NamedPosition[]> {
    const { root, files, positions } = this.scan;
    const byInode = new Map(files.map((entry) => [entry.inode, entry]));
    const readPaths = new Set(
      [...positions.values()].filter(({ offset }) => offset > 0).map(({ path }) => path),
    );
    const drafts: NamedPosition[] = [];
    for (const [name, position] of this.#lost) {
      const atPath = this.#byPath.get(position.path);
      const entry = atPath?.inode === position.inode ? atPath : byInode.get(position.inode);
      if (!entry || !(await hasInodeOf(position, entry, root))) continue;
      if (readPaths.has(entry.path) && isDraftOf(position, entry)) {
        drafts.push([name, { ...position, isReported: true }]);
        this.#lost.delete(name);
      } else await this.#claim([name, position], entry);
    }
    return drafts;
  }

  /** Looks for a position's inode in its old folder. */
  async #followUnwatched(known: NamedPosition): Promise<void> {
    const [name, position] = known;
    const [inPlace] = await entriesAt(this.scan.root, [position.path]);
    if (inPlace?.inode !== position.inode)
      return this.#claimByInode(known, (await this.scan.near(position)).withInode(position.inode));
    if (position.strayed) return this.#claimByInode(known, inPlace);
    // Under its old name, it has been neither renamed nor deleted: the job's glob has changed.
    if (await hasInodeOf(position, inPlace, this.scan.root))
      this.#lost.set(name, { ...position, isReported: true });
  }

  async #followFarther(known: NamedPosition, fits: (path: string, other: string) => boolean): Promise<void> {
    const [, position] = known;
    const entry = (await this.#farther(position)).find(({ inode }) => inode === position.inode);
    if (entry && fits(locationOf(position), entry.path)) await this.#claimByInode(known, entry);
  }

  async #claimByInode(known: NamedPosition, entry: FileEntry | undefined): Promise<void> {
    const [, position] = known;
    // With nothing read, no bytes can show that an unwatched file is ours.
    if (!entry || (provenBytes(position) === 0 && entry.born !== position.born)) return;
    if (await hasInodeOf(position, entry, this.scan.root)) await this.#claim(known, entry, true);
  }

  /** A replaced file's inode may have gone straight to another file, which made it seem rewritten. */
  async #bySamePath(): Promise<void> {
    // Of the files that have had one name, the latest goes first.
    const lastSeen = ({ missingSince }: FilePosition): number => missingSince ?? Number.MAX_SAFE_INTEGER;
    for (const [name, position] of this.#unmatched().sort(([, a], [, b]) => lastSeen(b) - lastSeen(a))) {
      const entry = this.#byPath.get(position.path);
      if (entry && !(this.#rewritten.has(name) && entry.inode === position.inode))
        await this.#claim([name, position], entry);
    }
  }

  /** After several rotations, the copy that holds what was read is the oldest one that is not known. */
  async #findCopy(known: NamedPosition, fits: (path: string, other: string) => boolean): Promise<void> {
    const [, position] = known;
    const named = (files: FileIndex): FileEntry[] =>
      namesOf(position).flatMap((path) => files.namedLike(path).filter((entry) => fits(path, entry.path)));
    // An empty rotation has no bytes to be known by, but compressing keeps its name.
    const isProvable = ({ path }: FileEntry): boolean =>
      provenBytes(position) > 0 || (position.strayed === true && unpackedName(path) === position.path);
    const unlisted = named(await this.scan.near(position)).filter(
      (entry) => !this.#isListed(entry) && isProvable(entry) && BigInt(entry.born) >= BigInt(position.born),
    );
    this.#unclaimed ??= new FileIndex(
      this.scan.files.filter((entry) => !this.#claimed.has(liveKeyOf(entry))),
    );
    await this.#claimOldest(known, [...named(this.#unclaimed), ...unlisted]);
  }

  async #findCopyFarther(known: NamedPosition): Promise<void> {
    const [, position] = known;
    if (provenBytes(position) === 0) return;
    const copies = copiesAmong(await this.#farther(position), position);
    await this.#claimOldest(
      known,
      copies.filter((entry) => entry.modifiedMs >= Math.floor(writtenMsOf(position))),
    );
  }

  /** A hidden name may be an editor's backup, whose position the next file of the old name is to take. */
  async #farther(position: FilePosition): Promise<FileEntry[]> {
    if (position.isReported) return [];
    const files = await this.scan.farther(position);
    return files.filter(({ path }) => !isPassedOver(posix.basename(path)));
  }

  async #claimOldest(known: NamedPosition, candidates: FileEntry[]): Promise<void> {
    for (const entry of candidates.sort(
      (a, b) => a.modifiedMs - b.modifiedMs || (a.path < b.path ? 1 : -1),
    )) {
      await this.#claim(known, entry, this.#isListed(entry) ? undefined : true);
      if (!this.#lost.has(known[0]) && !this.#rewritten.has(known[0])) return;
    }
  }

  /** A rotation since the listing may have given a listed name to another file. */
  #isListed({ path, inode }: FileEntry): boolean {
    return this.#byPath.get(path)?.inode === inode;
  }

  /** A position that may belong to a file which cannot be decoded is left as it is, and so is that file. */
  async #holdForUnreadable(): Promise<void> {
    const isUnmatched = (name: string): boolean => this.#lost.has(name) || this.#rewritten.has(name);
    for (const [name, candidates] of this.#unreadable.held(isUnmatched)) {
      this.#lost.delete(name);
      this.#rewritten.delete(name);
      for (const entry of candidates) {
        this.#claimed.add(liveKeyOf(entry));
        this.onFault(join(this.scan.root, entry.path), await this.#unreadable.errorOf(entry));
      }
    }
  }

  #unmatched(): NamedPosition[] {
    return [...this.#lost, ...this.#rewritten];
  }

  async #claim([name, position]: NamedPosition, entry: FileEntry, isUnwatched?: true): Promise<void> {
    const { root } = this.scan;
    if (this.#claimed.has(liveKeyOf(entry))) return;
    const extent = await this.#compare(position, entry).catch((error) => {
      if (error instanceof FileShrankError) return undefined;
      if (error instanceof UnreadableFileError) return error;
      this.onFault(join(root, entry.path), error);
      return null;
    });
    if (extent instanceof UnreadableFileError) return this.#unreadable.noteCandidate(name, entry, extent);
    if (extent === false) {
      if (!(await hasInodeOf(position, entry, root))) return;
      this.#rewritten.set(name, position);
    } else {
      this.#claimed.add(liveKeyOf(entry));
      this.#rewritten.delete(name);
      if (extent) this.#matches.push(matchOf([name, position], entry, extent, isUnwatched));
      if (extent === undefined) this.#unsure.push(position);
    }
    this.#lost.delete(name);
  }

  /** False if the file does not hold what was read, and `undefined` if it has moved since it was listed. */
  async #compare(position: FilePosition, entry: FileEntry): Promise<FileExtent | false | undefined> {
    const { inode, changedMs, size, packed, offset, opening } = position;
    const hasSameSize = packed ? packed.size === entry.size : size <= entry.size;
    if (inode === entry.inode && changedMs === entry.changedMs && hasSameSize) return { size, packed };
    const unreadable = inode !== entry.inode && (await this.#unreadable.errorOf(entry));
    if (offset === 0 && unreadable) throw unreadable;
    if (offset === 0 && !opening) return { size: entry.size };
    return this.files.with(this.scan.root, entry, async (file) => {
      if (await file.isStoredAs(position)) return { size, packed };
      if (unreadable) throw unreadable;
      if (!(await isFileOf(file, position))) return false;
      const extent = await file.extent();
      return extent.packed ? extent : { size: entry.size };
    });
  }
}

function matchOf(known: NamedPosition, entry: FileEntry, extent: FileExtent, isUnwatched?: true): Match {
  const [, position] = known;
  const match = { entry, known, extent, prefixHash: position.opening };
  if (!isUnwatched) return match;
  const writtenMs = hasCompressedName(entry.path) ? writtenMsOf(position) : undefined;
  return { ...match, isUnwatched, rotatedFrom: position.rotatedFrom ?? fileNameOf(position), writtenMs };
}

/** How many of a file's bytes its position can know it by. */
function provenBytes({ offset, opening }: FilePosition): number {
  return opening?.[0] ?? offset;
}

/** True if a file of which nothing was read has been renamed, and not by rotation. */
function isDraftOf({ offset, path }: FilePosition, entry: FileEntry): boolean {
  return offset === 0 && path !== entry.path && !isRotation(path, entry.path);
}
