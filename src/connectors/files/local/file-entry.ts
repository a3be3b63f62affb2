// What can be learnt of a file without opening it.
import { lstatSync, realpathSync, statSync, type BigIntStats, type Stats } from 'node:fs';
import { readlink, realpath, stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isAbsence } from './open-file.js';

export const STATS_A_TURN = 128;
const MAX_LINKS = 40;

/** Where a file was, and what tells it from another after a rename. */
export interface FileIdentity {
  /** Relative to the watched folder, so that the folder can move. */
  readonly path: string;
  /** Where it really is, if a symbolic link leads there. It is relative to the watched folder too. */
  readonly target?: string;
  readonly inode: string;
  /** When the inode was made, in nanoseconds. A reused inode has a new one. */
  readonly born: string;
}

export type FileName = Pick<FileIdentity, 'path' | 'target'>;

export interface FileEntry extends FileIdentity {
  readonly device: string;
  readonly size: number;
  readonly modifiedMs: number;
  /** When the bytes or the inode last changed. Unlike `modifiedMs`, no program can set it back. */
  readonly changedMs: number;
}

/** `undefined` if nothing is there. */
export async function statIfThere(path: string): Promise<BigIntStats | undefined> {
  try {
    return await stat(path, { bigint: true });
  } catch (error) {
    if (isAbsence(error)) return undefined;
    throw error;
  }
}

/** `undefined` if no regular file is there. A call on this thread takes a fifth of the time of one on the pool. */
function entryAt(root: string, path: string, realFolders: Map<string, string>): FileEntry | undefined {
  const absolute = join(root, path);
  const own = lstatSync(absolute, { bigint: true, throwIfNoEntry: false });
  const isLink = own?.isSymbolicLink();
  const stats = isLink ? statSync(absolute, { bigint: true, throwIfNoEntry: false }) : own;
  if (!stats?.isFile()) return undefined;
  const folder = dirname(absolute);
  if (!realFolders.has(folder)) realFolders.set(folder, realpathSync.native(folder));
  const realFolder = realFolders.get(folder)!;
  let real = realFolder === folder ? absolute : join(realFolder, basename(absolute));
  if (isLink) real = realpathSync.native(absolute);
  return {
    path,
    ...(real !== absolute && asTarget(root, real)),
    inode: String(stats.ino),
    born: String(stats.birthtimeNs),
    device: String(stats.dev),
    size: Number(stats.size),
    modifiedMs: Number(stats.mtimeNs) / 1e6,
    changedMs: Number(stats.ctimeNs) / 1e6,
  };
}

/** What a link leads to, if it can be followed. */
export function followLink(path: string): { target: string; stats: Stats } | undefined {
  try {
    const target = realpathSync.native(path);
    return { target, stats: statSync(target) };
  } catch {
    return undefined;
  }
}

/** On Windows, no relative path leads to another drive. */
function asTarget(root: string, real: string): Pick<FileIdentity, 'target'> {
  const target = relative(root, real);
  return isAbsolute(target) ? {} : { target: target.replaceAll(sep, '/') };
}

/** For what release 0.1.0 stored, which has no target. A link most likely leads where it did, even if to nothing. */
export async function withPresentTarget<File extends FileName>(root: string, file: File): Promise<File> {
  let path = join(root, file.path);
  for (let links = 0; links < MAX_LINKS; links++) {
    const next = await readlink(path).catch(() => undefined);
    if (next === undefined) return links === 0 ? file : { ...file, ...asTarget(root, path) };
    path = resolve(await realpath(dirname(path)), next);
  }
  return file;
}

/** The regular files among `paths`. What cannot be looked at goes into `faults`. */
export async function entriesAt(
  root: string,
  paths: readonly string[],
  faults = new Map<string, unknown>(),
  signal?: AbortSignal,
): Promise<FileEntry[]> {
  const files: FileEntry[] = [];
  const realFolders = new Map<string, string>();
  for (const [i, path] of paths.entries()) {
    if (i % STATS_A_TURN === STATS_A_TURN - 1) await nextTurn(undefined, { signal });
    try {
      const entry = entryAt(root, path, realFolders);
      if (entry) files.push(entry);
    } catch (error) {
      if (!isAbsence(error)) faults.set(join(root, path), error);
    }
  }
  return files;
}

/** The path under which a file is rotated. */
export function locationOf({ path, target }: FileName): string {
  return target ?? path;
}

export function fileNameOf({ path, target }: FileName): FileName {
  return target === undefined ? { path } : { path, target };
}

/** The names beside which a file's rotations may be. */
export function namesOf({ path, target }: FileIdentity): string[] {
  return target === undefined ? [path] : [path, target];
}

/** The same for every name of one file. Device numbers change between boots, so it is never stored. */
export function liveKeyOf(entry: FileEntry): string {
  return `${entry.device}:${entry.inode}`;
}

/** True if `entry` has the inode that `known` had, and nothing shows that the inode has been reused. */
export async function hasInodeOf(known: FileIdentity, entry: FileIdentity, root: string): Promise<boolean> {
  if (known.inode !== entry.inode) return false;
  if (known.born === entry.born) return true;
  // Where birth times are not kept, Node gives the change time. The folder shows whether that is so.
  const folder = await statIfThere(dirname(join(root, entry.path)));
  return folder !== undefined && folder.birthtimeNs === folder.ctimeNs;
}
