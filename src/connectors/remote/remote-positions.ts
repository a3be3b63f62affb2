// What a remote source keeps in the checkpoint. A change here is a change of the stored format.
import { HASHED_BYTES, hashFirst, hashLast, type Fingerprint } from '../files/file-hashes.js';
import type { FileView } from '../files/file-view.js';
import type { StartMarker } from '../files/planning/source-start.js';
import type { RemoteFile } from './remote-store.js';

/** One for each file, under its id. */
export interface RemotePosition {
  /** As it was when a batch last read from it. */
  readonly file: RemoteFile;
  /** Where the next batch starts. There is none until the file has been opened. */
  readonly mark?: Fingerprint;
  /** The format's state. */
  readonly carry?: unknown;
  /** About how many of the stored bytes are behind. With no `mark`, exactly those that `newFilesOnly` skipped. */
  readonly doneBytes: number;
  /** Nothing is left to take from this version. */
  readonly isDone: boolean;
  /** The time of the first batch whose listing lacked it. */
  readonly unlistedAt?: number;
  /** It went when the whole path was empty, and may come back. It is not forgotten before this batch time. */
  readonly keptUntil?: number;
}

export type StoredRemotePosition = RemotePosition | StartMarker;
export type RemotePositions = ReadonlyMap<string, StoredRemotePosition>;

/** The bytes from `start` up to `offset`. */
export interface RemoteRange extends Fingerprint {
  readonly file: RemoteFile;
  readonly start: number;
  /** The format's state. */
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

/** An `earlier` fingerprint of the same bytes saves going back to the file's start. */
export async function fingerprintAt(
  view: FileView,
  offset: number,
  earlier?: Fingerprint,
): Promise<Fingerprint> {
  if (earlier?.offset === offset) return earlier;
  const tail = await hashLast(view, offset);
  const head = earlier && earlier.offset >= HASHED_BYTES ? earlier.head : await hashFirst(view, 0, offset);
  return { offset, head, tail };
}

export async function holds(view: FileView, { offset, head, tail }: Fingerprint): Promise<boolean> {
  if (offset > view.size || (await hashFirst(view, 0, offset)) !== head) return false;
  return (await hashLast(view, offset)) === tail;
}
