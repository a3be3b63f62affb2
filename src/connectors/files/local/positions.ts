// What a file source keeps in the checkpoint. A change here is a change of the stored format.
import type { FileIdentity, FileName } from './file-entry.js';
import { hashFirst, hashLast, type Fingerprint } from '../file-hashes.js';
import type { FileView } from '../file-view.js';
import type { StartMarker } from '../planning/source-start.js';

/** How far a file has been read. */
export interface FileProgress extends Fingerprint {
  /** The format's state. */
  readonly carry?: unknown;
}

/** A hash of a file's first bytes, and how many it covers. */
export type PrefixHash = readonly [length: number, hash: string];

/** How much a file holds. */
export interface FileExtent {
  /** In decoded bytes, less any NULs that pad a plain file. */
  readonly size: number;
  /** For a compressed or UTF-16 file: its stored size and a hash of its ends, which identify it with no decoding. */
  readonly packed?: { readonly size: number; readonly hash: string; readonly hasUntoldDamage?: true };
}

/** One for each file, under a name that stays when the file is renamed. */
export interface FilePosition extends FileIdentity, FileProgress, FileExtent {
  /** The file's change time when it was last compared. While that stands, it need not be opened. */
  readonly changedMs?: number;
  /** When it was last written. A compressed rotation keeps the time of the file that it was made from. */
  readonly modifiedMs?: number;
  /** A hash of its first bytes, for as long as none are read. */
  readonly opening?: PrefixHash;
  /** `device:inode` of the folder that the file is really in. It only tells a deleted file from an unmounted one. */
  readonly folder: string;
  /** It was renamed to a name that is not watched, and is followed there. */
  readonly strayed?: true;
  /** The watched name that an unwatched file had. */
  readonly rotatedFrom?: FileName;
  /** The batch time at which it left the watched names, and a fraction for each file before it. It keeps rotations in order. */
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

export type StoredPosition = FilePosition | StartMarker;

/** The bytes of one split. `offset` is where they end. */
export interface FileRange extends FileIdentity, FileProgress {
  readonly start: number;
  /** A hash of the first bytes from `start`. */
  readonly first: string;
  /** As in a position. */
  readonly folder?: string;
}

export const NO_PROGRESS: FileProgress = { offset: 0, head: '', tail: '' };

/** A position that release 0.1.0 stored has only the other times. */
export function writtenMsOf({ modifiedMs, changedMs, born }: FilePosition): number {
  return modifiedMs ?? changedMs ?? Number(born) / 1e6;
}

export async function progressAt(file: FileView, offset: number): Promise<FileProgress> {
  return { offset, tail: await hashLast(file, offset), head: await hashFirst(file, 0, offset) };
}
