// A local file, paired with its stored position if it has one.
import type { UnreadableFileError } from '../decoding/unreadable-file.js';
import type { FileEntry, FileName } from './file-entry.js';
import type { FileExtent, FilePosition, PrefixHash } from './positions.js';

export type NamedPosition = readonly [name: string, position: FilePosition];

export interface Match {
  readonly entry: FileEntry;
  /** Absent for a new file. */
  readonly known?: NamedPosition;
  /** It has a name that is not watched, as after a rotation, and is followed there. */
  readonly isUnwatched?: true;
  /** The watched name that an unwatched file had. */
  readonly rotatedFrom?: FileName;
  /** When an unwatched file was last written, if its own time does not say. */
  readonly writtenMs?: number;
  /** For a missed rotation, how many of the same log come before it. */
  readonly rank?: number;
  /** Only its name says that a link once led to it. */
  readonly isGuess?: boolean;
  /** A hash of its first bytes, for as long as none are read. */
  readonly prefixHash?: PrefixHash;
  /** For a file that has not been opened, it is that of a plain one. */
  readonly extent: FileExtent;
  /** For a new file that cannot be decoded. */
  readonly unreadable?: UnreadableFileError;
}

export interface Matching {
  readonly matches: readonly Match[];
  /** Positions whose file is there, but no longer holds what was read. */
  readonly rewritten: ReadonlyMap<string, FilePosition>;
  /** Positions whose file was not found. */
  readonly lost: ReadonlyMap<string, FilePosition>;
  /** Positions that could not be compared with a file, since it had moved after it was listed. */
  readonly unsure: readonly FilePosition[];
  /** The live keys of the files that are accounted for. */
  readonly claimed: ReadonlySet<string>;
}
