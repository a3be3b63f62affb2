// What a remote source keeps in the checkpoint. A change here is a change of the stored format.
import { HASHED_BYTES, hashFirst, hashLast } from '../files/file-hashes.js';
import type { FileView } from '../files/file-view.js';
import type { RemoteFile } from './remote-store.js';

/** Enough of the bytes before `offset` to know them again. In a gzip or UTF-16 file, they are the decoded ones. */
export interface Mark {
  readonly offset: number;
  readonly head: string;
  readonly tail: string;
}

/** One for each file, under its id. */
export interface RemotePosition {
  /** As it was when it was last cut. */
  readonly file: RemoteFile;
  /** Where the next cut starts. There is none until the file has been opened. */
  readonly mark?: Mark;
  readonly carry?: unknown;
  /** About how many of the stored bytes are behind. With no mark, exactly those that `newFilesOnly` skipped. */
  readonly doneBytes: number;
  /** Nothing is left to take from this version. */
  readonly isDone: boolean;
  /** The time of the first batch whose listing lacked it. */
  readonly unlistedAt?: number;
  /** It went when the whole path was empty, and may come back. It is not forgotten before this batch time. */
  readonly keptUntil?: number;
}

/** Stored under `STARTED` once `newFilesOnly` has skipped what was there. */
export const STARTED = 'started';

export type StoredRemotePosition = RemotePosition | { readonly startedAt: number };
export type RemotePositions = ReadonlyMap<string, StoredRemotePosition>;

/** The bytes from `start` up to `offset`. */
export interface RemoteRange extends Mark {
  readonly file: RemoteFile;
  readonly start: number;
  readonly carry?: unknown;
  /** The store's endpoint in the process that planned it. */
  readonly endpoint?: string;
}

export function positionOf(positions: RemotePositions, { id }: RemoteFile): RemotePosition | undefined {
  return positions.get(id) as RemotePosition | undefined;
}

export function fileOf({ path, id, version, size }: RemoteFile): RemoteFile {
  return { path, id, version, size };
}

export function isSameVersion(a: RemoteFile, b: RemoteFile): boolean {
  return a.id === b.id && a.version === b.version && a.size === b.size;
}

/** An `earlier` mark of the same bytes saves going back to the file's start. */
export async function markAt(view: FileView, offset: number, earlier?: Mark): Promise<Mark> {
  if (earlier?.offset === offset) return earlier;
  const tail = await hashLast(view, offset);
  const head = earlier && earlier.offset >= HASHED_BYTES ? earlier.head : await hashFirst(view, 0, offset);
  return { offset, head, tail };
}

export async function holds(view: FileView, { offset, head, tail }: Mark): Promise<boolean> {
  if (offset > view.size || (await hashFirst(view, 0, offset)) !== head) return false;
  return (await hashLast(view, offset)) === tail;
}
