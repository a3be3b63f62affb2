// Binary files that are a header and then frames, with a sync mark now and then at which a reader can start.
// Walking them holds one chunk and one frame in memory.
import { MillraceError, SourceError, ValueError } from '../../../core/errors.js';
import { ByteReader, DamageError, ShortError } from './byte-reader.js';
import type { FileView } from '../file-view.js';

/** The largest record that is saved by default. */
export const MAX_RECORD_BYTES = 64 * 1024 * 1024;
/** The largest frame that is read by default. It has room for such a record and others. */
export const MAX_FRAME_BYTES = 2 * MAX_RECORD_BYTES;
const MAX_FRAMES_AT_ONCE = 4096;

export interface FrameLimit {
  readonly maxBytes: number;
  readonly tooLarge: () => Error;
}

/** For a reader. `format` is the function that takes the option, and `frame` what the format calls one. */
export function frameLimit(maxBytes: number, frame: string, format: string): FrameLimit {
  const remedy = `If the file is not damaged, raise the maxRecordBytes of ${format}().`;
  return {
    maxBytes,
    tooLarge: () => new SourceError(`${frame} claims more than ${maxBytes} bytes. ${remedy}`),
  };
}

export function tooLargeToSave(maxBytes: number): ValueError {
  return new ValueError(
    `it takes more than ${maxBytes} bytes. Split it, or raise maxRecordBytes here and where the files are read.`,
  );
}

/** How one file's frames are laid out, as its header says. */
export interface FrameLayout<T> {
  /** Where these bytes are found, a frame starts. */
  readonly mark: Buffer;
  /** The last bytes of a whole file, in a format that has such. */
  readonly ending?: Buffer;
  /** The most that a frame may take, and the error for one that takes more. */
  readonly limit: FrameLimit;
  /** Passes over one frame, and returns how many records it has. */
  skip(reader: ByteReader): number;
  /** The records of one frame. They share no memory with it. */
  records(frame: Buffer, warn: (problem: string) => void): Iterable<T>;
}

export interface FileFrame {
  readonly start: number;
  readonly end: number;
  readonly records: number;
  readonly bytes: Buffer;
}

/**
 * The whole frames from `start` up to `end`, whose bytes are `chunks`. Each is valid until more are asked for.
 * Those before a damaged one are given before its error.
 */
export async function* framesIn(
  file: FileView,
  framing: FrameLayout<unknown>,
  { start, end }: { readonly start: number; readonly end: number },
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>,
): AsyncGenerator<FileFrame[]> {
  const { maxBytes, tooLarge } = framing.limit;
  let held: Buffer[] = [];
  let heldBytes = 0;
  let wantedBytes = 0;
  for await (const chunk of chunks) {
    heldBytes += chunk.length;
    if (heldBytes < wantedBytes) {
      held.push(Buffer.from(chunk));
      continue;
    }
    const reader = new ByteReader(heldBytes > chunk.length ? Buffer.concat([...held, chunk]) : chunk);
    let frames: FileFrame[] = [];
    let used = 0;
    let fault: unknown;
    while (reader.left > 0 && !fault) {
      try {
        const records = framing.skip(reader);
        const bytes = reader.buffer.subarray(used, reader.at);
        if (bytes.length > maxBytes) throw tooLarge();
        frames.push({ start, end: start + bytes.length, records, bytes });
        start += bytes.length;
        used = reader.at;
      } catch (error) {
        fault = error;
      }
      if (frames.length < MAX_FRAMES_AT_ONCE) continue;
      yield frames;
      frames = [];
    }
    if (frames.length > 0) yield frames;

    if (fault && !(fault instanceof ShortError)) throw faultAt(file, start, fault);
    wantedBytes = fault instanceof ShortError ? fault.wanted - used : 0;
    if (wantedBytes > maxBytes) throw faultAt(file, start, tooLarge());
    if (start + wantedBytes > end) return;
    held = [Buffer.from(reader.buffer.subarray(used))];
    heldBytes = held[0].length;
  }
}

/** Gives a format's complaint the file's name and the offset. */
export function faultAt(file: FileView, offset: number, error: unknown): unknown {
  if (error instanceof DamageError) {
    return new SourceError(
      `${file.path} is damaged at byte ${offset}: ${error.message}. ` +
        `Move it away, and put a good copy in its place if there is one.`,
    );
  }
  if (!(error instanceof MillraceError)) return error;
  return new SourceError(
    `cannot read ${file.path}${offset > 0 ? ` at byte ${offset}` : ''}: ${error.message}`,
  );
}
