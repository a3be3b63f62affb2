import type { QueuedFiles } from '../planning/batch-budget.js';
import type { FileEntry, FileIdentity } from './file-entry.js';
import type { FileIndex } from './file-index.js';
import type { FilePosition } from './positions.js';
import type { Listing } from './watched-path.js';

/** What one plan sees. It may leave out files that have not changed, along with their positions. */
export interface FileScan extends Pick<Listing, 'root' | 'files' | 'faults' | 'saved'> {
  readonly positions: ReadonlyMap<string, FilePosition>;
  /** Every file that was there at this batch time has been seen. */
  readonly completeAt: number;
  /** The search for files that the system did not report is taking far longer than it did. */
  readonly isOverdue: boolean;
  readonly queued?: QueuedFiles;
  /** So many files that must wait get a position, by which they are followed if renamed. The rest are queued. */
  readonly maxWaitingPositions: number;
  /** Every file below the root is watched, unless its name hides it. */
  readonly watchesAll: boolean;
  /** The files in the folders of a file's name and of its target, whether or not they are watched. */
  near(file: SoughtFile): Promise<FileIndex>;
  /** Files in the folders around those, for a file that has only just gone. */
  farther(file: SoughtFile): Promise<FileEntry[]>;
  /** True if a file that was sought, or one named after it, has come, gone, moved or shrunk during this scan. */
  hasChangedMeanwhile(): Promise<boolean>;
}

export type SoughtFile = FileIdentity & Pick<FilePosition, 'missingSince'>;

export type ScannedFiles = Omit<FileScan, 'watchesAll' | 'near' | 'farther' | 'hasChangedMeanwhile'>;
