// Cuts UTF-8 bytes into lines, however the bytes were cut into chunks. A line ends at LF, CRLF or CR.
// It decodes a chunk at a time, and holds nothing but the unfinished line, up to a limit.
import { constants, isAscii, isUtf8 } from 'node:buffer';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';

export const LF = 0x0a;
export const CR = 0x0d;

/** Stands for a line that was dropped. It is blank, and no real line equals it. */
export const DROPPED_LINE = '\n';

const DEFAULT_MAX_LINE_BYTES = 16 * 1024 * 1024;

/** The `maxLineBytes` option, checked, or its default. */
export function lineLimit(maxLineBytes: number = DEFAULT_MAX_LINE_BYTES): number {
  const most = constants.MAX_STRING_LENGTH;
  if (Number.isInteger(maxLineBytes) && maxLineBytes >= 1 && maxLineBytes <= most) return maxLineBytes;
  throw new SetupError(`maxLineBytes is ${preview(maxLineBytes)}. Use a whole number from 1 to ${most}.`);
}

/** The index of the first CR or LF, or -1. */
export function firstLineEnd(bytes: Buffer): number {
  const lf = bytes.indexOf(LF);
  const cr = (lf < 0 ? bytes : bytes.subarray(0, lf)).indexOf(CR);
  return cr < 0 ? lf : cr;
}

/** The index of the last CR or LF, or -1. */
export function lastLineEnd(bytes: Buffer): number {
  const lf = bytes.lastIndexOf(LF);
  return lf + 1 + bytes.subarray(lf + 1).lastIndexOf(CR);
}

export interface LineRules {
  /** The longest line, without its line end. */
  readonly maxLineBytes: number;
  /** The line that starts `offset` bytes into the input is too long. Unless this throws, it is dropped. */
  onLongLine(offset: number): void;
  /** Some lines may be garbled. `found` says what was found in them, for a message. */
  onInvalidText(found: string): void;
  /** Decodes whole lines, where they may be in another encoding than UTF-8. */
  readonly decode?: (bytes: Buffer) => string;
  /** A dropped line leaves `DROPPED_LINE`, so that those after it keep their numbers. */
  readonly keepsPlace?: boolean;
}

export class LineCutter {
  readonly #rules: LineRules;
  /** The unfinished line is the first `#heldBytes` of this. */
  #held = Buffer.alloc(0);
  #heldBytes = 0;
  #dropping = false;
  #afterCr = false;
  #offset = 0;

  constructor(rules: LineRules) {
    this.#rules = rules;
  }

  /** The lines that `chunk` completes. The caller may then reuse `chunk`. */
  push(chunk: Buffer): string[] {
    let lines: string[] = [];
    // No line within a piece this size can be too long, so only lines that span pieces are measured.
    const step = this.#rules.maxLineBytes;
    for (let at = 0; at < chunk.length; at += step) {
      const more = this.#cut(chunk.subarray(at, at + step));
      if (lines.length === 0) lines = more;
      else for (const line of more) lines.push(line);
    }
    return lines;
  }

  /** The last line, if the input ended without a line end. */
  end(): string[] {
    return this.#heldBytes > 0 ? [this.#release()] : [];
  }

  #cut(piece: Buffer): string[] {
    let completed: string | undefined;
    let from = this.#afterCr && piece[0] === LF ? 1 : 0;
    const to = lastLineEnd(piece) + 1;
    this.#afterCr = piece[piece.length - 1] === CR;

    if (from < to && (this.#heldBytes > 0 || this.#dropping)) {
      const end = firstLineEnd(piece);
      this.#hold(piece, 0, end);
      if (!this.#dropping) completed = this.#release();
      else if (this.#rules.keepsPlace) completed = DROPPED_LINE;
      this.#dropping = false;
      from = end + (piece[end] === CR && piece[end + 1] === LF ? 2 : 1);
    }
    const lines = from < to ? splitLines(this.#decode(piece.subarray(from, to))) : [];
    if (completed !== undefined) lines.unshift(completed);
    this.#hold(piece, to, piece.length);
    this.#offset += piece.length;
    return lines;
  }

  #hold(piece: Buffer, from: number, to: number): void {
    if (this.#dropping) return;
    const size = this.#heldBytes + to - from;
    if (size > this.#rules.maxLineBytes) {
      const start = this.#offset + from - this.#heldBytes;
      this.#dropping = true;
      this.#heldBytes = 0;
      return this.#rules.onLongLine(start);
    }
    if (size > this.#held.length) {
      const larger = Buffer.allocUnsafe(Math.min(2 * size, this.#rules.maxLineBytes));
      this.#held.copy(larger, 0, 0, this.#heldBytes);
      this.#held = larger;
    }
    piece.copy(this.#held, this.#heldBytes, from, to);
    this.#heldBytes = size;
  }

  #release(): string {
    const line = this.#decode(this.#held.subarray(0, this.#heldBytes));
    this.#heldBytes = 0;
    return line;
  }

  #decode(bytes: Buffer): string {
    // UTF-16 without its mark is often valid UTF-8, and only its NULs give it away.
    if (bytes.includes(0)) this.#rules.onInvalidText('NUL bytes, a sign of UTF-16 or binary data');
    if (this.#rules.decode) return this.#rules.decode(bytes);
    if (isAscii(bytes)) return bytes.toString('latin1');
    if (!isUtf8(bytes)) this.#rules.onInvalidText('bytes that are not UTF-8, which are read as U+FFFD');
    return bytes.toString('utf8');
  }
}

/**
 * `text` ends with a line end. Beware of one loop over `indexOf('\r')` and `indexOf('\n')`: once Node 20 has
 * optimised it, it is over ten times slower than this on text with no CR.
 */
function splitLines(text: string): string[] {
  const lines = text.includes('\r') ? splitWithCr(text) : text.split('\n');
  lines.pop();
  return lines;
}

/** A pattern takes about twice as long, so it is kept for text with a CR that is no part of a CRLF. */
function splitWithCr(text: string): string[] {
  const lines = text.split('\n');
  for (let at = 0; at < lines.length; at++) {
    const cr = lines[at].indexOf('\r');
    if (cr < 0) continue;
    if (cr < lines[at].length - 1 || at === lines.length - 1) return text.split(/\r\n?|\n/);
    lines[at] = lines[at].slice(0, cr);
  }
  return lines;
}
