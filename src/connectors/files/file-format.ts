// The line between finding files and understanding them. The file source does the first, a format the second.
import type { Logger } from '../../core/logger.js';
import type { ReadContext, SourceContext } from '../spi/source.js';
import type { FileView } from './file-view.js';

export interface FileFormat<T> {
  /** Its files are not text, so their first bytes say nothing of an encoding. */
  readonly isBinary?: true;
  /** Called before the first `cut`. */
  open?(context: SourceContext): void;
  /** Chooses the bytes that a batch takes from one file. */
  cut(file: FileView, request: CutRequest): Promise<Cut>;
  /** The records of one piece that `cut` chose. */
  read(
    file: FileView,
    piece: Piece,
    logger: Logger,
    deadLetter?: ReadContext['deadLetter'],
  ): AsyncIterable<readonly T[]>;
}

/** The `carry` of a text file whose old bytes `newFilesOnly` skipped. Its offset may be within a record. */
export const SKIPPED = { isSkipped: true } as const;

export interface Piece {
  readonly start: number;
  readonly end: number;
  /** The `carry` of the cut that chose it. */
  readonly carry?: unknown;
}

export interface CutRequest {
  /** What the last cut of this file gave. */
  readonly carry?: unknown;
  /** Where the last cut ended. */
  readonly offset: number;
  /** No record that starts here or later is wanted. */
  readonly until: number;
  /** The file is not expected to grow, so its end also ends a record. */
  readonly finished: boolean;
  readonly maxRecords: number;
  readonly maxBytes: number;
  /** The batch has nothing yet, so one record is taken even if it is past `maxBytes`. */
  readonly mustProgress: boolean;
  readonly partitions: number;
  /** Logs a warning, unless the same one has been logged. */
  readonly warn: (message: string) => void;
}

export interface Cut {
  readonly pieces: readonly { readonly start: number; readonly end: number; readonly records: number }[];
  /** Where the next cut starts. */
  readonly offset: number;
  /** What the format has learnt of the file, such as its header. It is stored, so keep it small and plain. */
  readonly carry?: unknown;
  /** Where the NULs that end the file start, if it has any. They are not input, and may yet be written over. */
  readonly paddedFrom?: number;
  /** The budget ran out before the records did. */
  readonly more: boolean;
}
