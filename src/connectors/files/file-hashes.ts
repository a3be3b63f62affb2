// The short hashes by which a file is known again. Checkpoints store them.
import { createHash } from 'node:crypto';
import type { FileView } from './file-view.js';

/** How many bytes a hash covers. */
export const HASHED_BYTES = 1024;

/** A hash of the first bytes between `start` and `end`. */
export async function hashFirst(file: FileView, start: number, end: number): Promise<string> {
  return hashOf(await file.bytes(start, Math.min(end, start + HASHED_BYTES)));
}

/** A hash of the last bytes before `end`. */
export async function hashLast(file: FileView, end: number): Promise<string> {
  return hashOf(await file.bytes(Math.max(0, end - HASHED_BYTES), end));
}

export function hashOf(bytes: Buffer): string {
  return bytes.length === 0 ? '' : createHash('sha256').update(bytes).digest('base64url').slice(0, 16);
}

/** A place in a file, with enough of the bytes before it to recognise the file. They are decoded bytes. */
export interface Fingerprint {
  /** The bytes before this are done. */
  readonly offset: number;
  /** A hash of the first of those bytes. */
  readonly head: string;
  /** A hash of the last of them. It tells apart files that start with the same header. */
  readonly tail: string;
}
