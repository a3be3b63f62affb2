// What the decoder asks of a compression format.
import { DamageError } from '../../binary/byte-reader.js';

export interface Codec {
  readonly name: string;
  /** For messages, as in "a.gz is a gzip that is cut off". */
  readonly noun: string;
  /** Throws a `SetupError` if its package is not installed. */
  open(): Promise<Decompressor>;
}

/** Decompresses streams that lie end to end. Its methods throw a `DamageError`, and no call may follow that. */
export interface Decompressor {
  /** What it holds until it is dropped. */
  readonly memoryBytes: number;
  /** It has passed bytes after which no other decompressor could take over. */
  readonly isPadded?: boolean;
  /** All that the slice adds to the output, in chunks that stay valid. Each is made only when it is asked for. */
  write(slice: Buffer): Iterator<Buffer, void> | AsyncIterator<Buffer, void>;
  /** False if the input stops within a stream. No call may follow. */
  end(): boolean | Promise<boolean>;
  /** Called once at most, and last. */
  close?(): void;
}

/** Deflate expands a slice 1,032 times at most, so this bounds the memory that zlib takes for one. */
export const SLICE_BYTES = 16 * 1024;

/** The stream may be sound, but needs a feature that the library lacks. The message names it. */
export class UnsupportedError extends DamageError {}
