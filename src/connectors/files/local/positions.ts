// What a file source keeps in the checkpoint. A change here is a change of the stored format.
import type { FileIdentity, FileName } from './file-entry.js';
import { hashFirst, hashLast } from '../file-hashes.js';
import type { FileView } from '../file-view.js';
import type { Opening } from './opening.js';

/** A place in a file, with enough of what came before it to know the file again. */
export interface Progress {
  /** The bytes before this are done. */
  readonly offset: number;
  /** A hash of the first of those bytes. */
  readonly head: string;
  /** A hash of the last of them. It tells apart files that start with the same header. */
  readonly tail: string;
  /** See `Cut.carry`. */
  readonly carry?: unknown;
}

/** How much a file holds. */
export interface Extent {
  /** In decoded bytes, less any NULs that pad a plain file. */
  readonly size: number;
  /** For a gzip or UTF-16 file: its stored size and a hash of its ends, which know it again with no decoding. */
  readonly packed?: { readonly size: number; readonly hash: string; readonly hasUntoldDamage?: true };
}

/** One for each file, under a name that stays when the file is renamed. */
export interface FilePosition extends FileIdentity, Progress, Extent {
  /** The file's change time when it was last compared. While that stands, it need not be opened. */
  readonly changedMs?: number;
  /** When it was last written. A compressed rotation keeps the time of the file that it was made from. */
  readonly modifiedMs?: number;
  /** Its first bytes, for as long as none are read. */
  readonly opening?: Opening;
  /** `device:inode` of the folder that the file is really in. It only tells a deleted file from an unmounted one. */
  readonly folder: string;
  /** It was renamed to a name that is not watched, and is followed there. */
  readonly strayed?: true;
  /** The watched name that a strayed file had. */
  readonly rotatedFrom?: FileName;
  /** The batch time at which it strayed, and a fraction for each file before it. It keeps rotations in order. */
  readonly strayedAt?: number;
  /** For a file that was moved to another folder, and not by rotation: the last batch time at which it gave input. */
  readonly movedOutAt?: number;
  /** The time of the first batch that could not find it. */
  readonly missingSince?: number;
  /** It is missing, and may have been written to after it was last seen. */
  readonly mayHaveGrown?: true;
  /** It is missing, and its volume may not be mounted. */
  readonly isAway?: boolean;
  /** It is missing, and nothing more is to be said of what it held. */
  readonly isReported?: true;
}

/** Stored under `STARTED` once `newFilesOnly` has skipped what was there. */
export interface StartMark {
  readonly startedAt: number;
}

export const STARTED = 'started';

export type StoredPosition = FilePosition | StartMark;

/** The bytes of one split. `offset` is where they end. */
export interface FileRange extends FileIdentity, Progress {
  readonly start: number;
  /** A hash of the first bytes from `start`. */
  readonly first: string;
  /** As in a position. */
  readonly folder?: string;
}

export const NO_PROGRESS: Progress = { offset: 0, head: '', tail: '' };

/** A position that release 0.1.0 stored has only the other times. */
export function writtenMsOf({ modifiedMs, changedMs, born }: FilePosition): number {
  return modifiedMs ?? changedMs ?? Number(born) / 1e6;
}

export async function progressAt(file: FileView, offset: number): Promise<Progress> {
  return { offset, tail: await hashLast(file, offset), head: await hashFirst(file, 0, offset) };
}
