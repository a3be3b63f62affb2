// A file of which nothing has been read yet is known by its first bytes, so that it too can be told from its
// successor, and found again in a copy.
import { LF } from '../../lines.js';
import { hashOf } from '../file-hashes.js';
import type { Match } from './match.js';
import type { InputFile, InputFiles } from './input-file.js';
import { FileShrankError } from './open-file.js';
import type { PrefixHash, FileProgress } from './positions.js';

/** bzip2's is the longest. */
const SIGNATURE_BYTES = 10;

/** Gives the match of an unread file its prefix hash. One that has moved since it was listed counts as empty. */
export async function withPrefixHash(match: Match, files: InputFiles, root: string): Promise<Match> {
  const { entry, known, prefixHash } = match;
  if (entry.size === 0 || (prefixHash && (!known || known[1].size === match.extent.size))) return match;
  const opened = files.with(root, entry, async (file) => {
    if (file.raw.size < entry.size || (prefixHash && !(await hasPrefix(file, prefixHash)))) return undefined;
    return { ...match, prefixHash: await prefixHashOf(file) };
  });
  // The file's turn will show any fault.
  const onFault = (error: unknown): Match | undefined =>
    error instanceof FileShrankError ? undefined : match;
  return (await opened.catch(onFault)) ?? (prefixHash ? match : { ...match, extent: { size: 0 } });
}

/** It ends at the first NUL, since a writer may fill padding in. */
async function prefixHashOf(file: InputFile): Promise<PrefixHash | undefined> {
  const head = await file.head();
  // So few bytes may be the start of a compressed file's signature, and no text at all.
  if (file.raw.size < SIGNATURE_BYTES && !head.includes(LF)) return undefined;
  const length = head.includes(0) ? head.indexOf(0) : head.length;
  return length > 0 ? [length, hashOf(head.subarray(0, length))] : undefined;
}

/** True if the file starts with all that is known of a position's. */
export function isFileOf(
  file: InputFile,
  known: FileProgress & { readonly opening?: PrefixHash },
): Promise<boolean> {
  return known.opening && known.offset === 0 ? hasPrefix(file, known.opening) : file.continues(known);
}

async function hasPrefix(file: InputFile, [length, hash]: PrefixHash): Promise<boolean> {
  return hashOf((await file.head()).subarray(0, length)) === hash;
}
