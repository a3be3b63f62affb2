// A file of which nothing has been read yet is known by its first bytes, so that it too can be told from its
// successor, and found again in a copy.
import { LF } from '../../lines.js';
import { hashOf } from '../file-hashes.js';
import type { Match } from './file-matcher.js';
import type { InputFile, InputFiles } from './input-file.js';
import { FileShrankError } from './open-file.js';
import type { Progress } from './positions.js';

export type Opening = readonly [length: number, hash: string];

/** bzip2's is the longest. */
const SIGNATURE_BYTES = 10;

/** Gives the match of a file that has no progress its opening. One that has moved since it was listed counts as empty. */
export async function withOpening(match: Match, files: InputFiles, root: string): Promise<Match> {
  const { entry, known, opening } = match;
  if (entry.size === 0 || (opening && (!known || known[1].size === match.extent.size))) return match;
  const opened = files.with(root, entry, async (file) => {
    if (file.raw.size < entry.size || (opening && !(await opensWith(file, opening)))) return undefined;
    return { ...match, opening: await openingOf(file) };
  });
  // The file's turn will show any fault.
  const onFault = (error: unknown): Match | undefined =>
    error instanceof FileShrankError ? undefined : match;
  return (await opened.catch(onFault)) ?? (opening ? match : { ...match, extent: { size: 0 } });
}

/** It ends at the first NUL, since a writer may fill padding in. */
async function openingOf(file: InputFile): Promise<Opening | undefined> {
  const head = await file.head();
  // So few bytes may be the start of a compressed file's signature, and no text at all.
  if (file.raw.size < SIGNATURE_BYTES && !head.includes(LF)) return undefined;
  const length = head.includes(0) ? head.indexOf(0) : head.length;
  return length > 0 ? [length, hashOf(head.subarray(0, length))] : undefined;
}

/** True if the file starts with all that is known of a position's. */
export function isFileOf(
  file: InputFile,
  known: Progress & { readonly opening?: Opening },
): Promise<boolean> {
  return known.opening && known.offset === 0 ? opensWith(file, known.opening) : file.continues(known);
}

async function opensWith(file: InputFile, [length, hash]: Opening): Promise<boolean> {
  return hashOf((await file.head()).subarray(0, length)) === hash;
}
