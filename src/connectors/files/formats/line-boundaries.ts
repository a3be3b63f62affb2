// Finds the offsets at which a text file may be split: after LF, after CRLF, and after a CR that no LF follows.
// Every search holds one window of the file at a time, however long a line is.
import { CR, firstLineEnd, lastLineEnd, LF } from '../../lines.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';

/** The first boundary after `offset`, if there is one. */
export async function boundaryAfter(file: FileView, offset: number): Promise<number | undefined> {
  for (let at = offset; at < file.size; at += WINDOW_BYTES) {
    const found = firstLineEnd(await file.bytes(at, at + WINDOW_BYTES));
    if (found >= 0) return at + found + ((await splitsCrlf(file, at + found + 1)) ? 2 : 1);
  }
  return undefined;
}

/** The last boundary up to `offset`, or `floor` if there is none after that. */
export async function boundaryUpTo(file: FileView, offset: number, floor: number): Promise<number> {
  if (offset > floor && (await splitsCrlf(file, offset))) offset--;
  for (let to = offset; to > floor; to -= WINDOW_BYTES) {
    const from = Math.max(floor, to - WINDOW_BYTES);
    const found = lastLineEnd(await file.bytes(from, to));
    if (found >= 0) return from + found + 1;
  }
  return floor;
}

/** Counts the lines from `start` up to `end`, and stops after `maxLines`. A line that `end` cuts short counts. */
export async function countLines(
  file: FileView,
  start: number,
  end: number,
  maxLines: number,
): Promise<{ lines: number; end: number }> {
  let lines = 0;
  let boundary = start;
  for (let at = start; at < end; at += WINDOW_BYTES) {
    // One byte more shows whether a last CR is half of a CRLF.
    const text = withLf(await file.bytes(at, Math.min(end, at + WINDOW_BYTES + 1)));
    for (let i = text.indexOf('\n'); i >= 0 && i < WINDOW_BYTES; i = text.indexOf('\n', i + 1)) {
      boundary = at + i + 1;
      if (++lines >= maxLines) return { lines, end: boundary };
    }
  }
  return { lines: boundary < end ? lines + 1 : lines, end };
}

/** A character for each byte, with every line ending in LF. A string is searched faster than a buffer. */
export function withLf(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/\r(?!\n)/g, '\n');
}

async function splitsCrlf(file: FileView, offset: number): Promise<boolean> {
  const [before, after] = await file.bytes(offset - 1, offset + 1);
  return before === CR && after === LF;
}
