// What a file source keeps in the checkpoint. A change here is a change of the stored format.
import type { FileIdentity } from './file-entry.js';
import { hashFirst, hashLast } from '../file-hashes.js';
import type { FileView } from '../file-view.js';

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
  /** `device:inode` of the file's folder. It only tells a deleted file from an unmounted one. */
  readonly folder: string;
  /** It was renamed to a name that is not watched, and is followed there. */
  readonly strayed?: true;
  /** The time of the first batch that could not find it. */
  readonly missingSince?: number;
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
}

export const NO_PROGRESS: Progress = { offset: 0, head: '', tail: '' };

export async function progressAt(file: FileView, offset: number): Promise<Progress> {
  return { offset, tail: await hashLast(file, offset), head: await hashFirst(file, 0, offset) };
}
