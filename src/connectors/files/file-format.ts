// The line between finding files and understanding them. The file source does the first, a format the second.
import type { Logger } from '../../core/logger.js';
import type { ReadContext, SourceContext } from '../spi/source.js';
import type { FileView } from './file-view.js';

export interface FileFormat<T> {
  /** Its files are not text, so their first bytes say nothing of an encoding. */
  readonly isBinary?: true;
  /** Called before the first `chooseRanges`. */
  open?(context: SourceContext): void;
  /** Chooses the bytes that a batch takes from one file. Each range becomes a split. */
  chooseRanges(file: FileView, request: RangeRequest): Promise<ChosenRanges>;
  /** The records of one range that `chooseRanges` gave. */
  read(
    file: FileView,
    range: ByteRange,
    logger: Logger,
    deadLetter?: ReadContext['deadLetter'],
  ): AsyncIterable<readonly T[]>;
}

/** The format state of a text file whose old bytes `newFilesOnly` skipped. Its offset may be within a record. */
export const SKIPPED = { isSkipped: true } as const;

export interface ByteRange {
  readonly start: number;
  readonly end: number;
  /** The state that was returned with this range. */
  readonly formatState?: unknown;
}

export interface RangeRequest {
  /** The state that the last call for this file returned. */
  readonly formatState?: unknown;
  /** Where the last batch ended. */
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

export interface ChosenRanges {
  readonly ranges: readonly { readonly start: number; readonly end: number; readonly records: number }[];
  /** Where the next batch starts. */
  readonly offset: number;
  /** What the format has learnt of the file, such as its header. It is stored as `carry`: keep it small and plain. */
  readonly formatState?: unknown;
  /** Where the NULs that end the file start, if it has any. They are not input, and may yet be written over. */
  readonly paddedFrom?: number;
  /** The budget ran out before the records did. */
  readonly more: boolean;
}
