// Finds JSON values that may span lines: the elements of one array, or values that follow one another.
// It only matches brackets and quotes, and holds one unfinished value, up to a limit.
import { CR, LF } from '../../lines.js';
import { Malformed } from '../../bad-input.js';
import { tooLong } from './faults.js';
import type { Span, Splitter } from './spans.js';

const [QUOTE, BACKSLASH, COMMA, SPACE, TAB, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] =
  Buffer.from('"\\, \t[]{}');

const AFTER_ARRAY = new Malformed(
  "has more after the file's array has closed",
  "Set layout: 'lines' if each line is an array",
);

export class ValueSplitter implements Splitter {
  /** Where the unfinished value starts, or -1. */
  #start = -1;
  #held = '';
  #depth = 0;
  #isInString = false;
  #isEscaped = false;

  constructor(
    /** Where the next chunk starts. It must be between values, and past the array's `[`. */
    private offset: number,
    private readonly maxValueBytes: number,
    private readonly isArray: boolean,
    /** The offset of the array's `]`, once it has been seen. */
    public closedAt?: number,
  ) {}

  push(chunk: Buffer): Span[] {
    const spans: Span[] = [];
    const { offset } = this;
    const text = chunk.toString('latin1');
    for (let at = 0; at < chunk.length;) {
      if (this.#start < 0) {
        const byte = chunk[at];
        const closes = this.isArray && byte === CLOSE_ARRAY;
        if (closes) this.closedAt ??= offset + at;
        if (closes || isGap(byte)) {
          at++;
          continue;
        }
        this.#start = offset + at;
      }
      const end = this.#valueEnd(chunk, at);
      const part = text.slice(at, end < 0 ? undefined : end);
      at += part.length;
      this.#held = offset + at - this.#start > this.maxValueBytes ? '' : this.#held + part;
      if (end >= 0) spans.push(this.#release(offset + at));
    }
    this.offset += chunk.length;
    return spans;
  }

  end(isFinished: boolean): Span[] {
    if (this.#start < 0) return [{ start: this.offset - 1, end: this.offset, raw: '' }];
    return isFinished ? [this.#release(this.offset)] : [];
  }

  /** The index after the value, or -1 if it goes on. */
  #valueEnd(chunk: Buffer, from: number): number {
    for (let at = from; at < chunk.length; at++) {
      const byte = chunk[at];
      if (this.#isInString) {
        if (this.#isEscaped) this.#isEscaped = false;
        else if (byte === BACKSLASH) this.#isEscaped = true;
        // No string spans lines, so a missing quote spoils one value and not all that follow.
        else if (byte === QUOTE || byte === LF || byte === CR) {
          this.#isInString = false;
          if (this.#depth === 0) return at + 1;
        }
      } else if (byte === QUOTE) this.#isInString = true;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.#depth++;
      else if (this.#depth > 0) {
        if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --this.#depth === 0) return at + 1;
      } else if (isGap(byte) || (byte === CLOSE_ARRAY && this.isArray)) return at;
    }
    return -1;
  }

  #release(end: number): Span {
    const start = this.#start;
    let raw: Span['raw'] = this.#held;
    if (start > (this.closedAt ?? Infinity)) raw = AFTER_ARRAY;
    else if (this.#depth > 0)
      raw = new Malformed(
        `starts a value that is still open after ${end - start} bytes, at the end of the file`,
      );
    else if (end - start > this.maxValueBytes) raw = tooLong(this.maxValueBytes);
    this.#start = -1;
    this.#held = '';
    return { start, end, raw };
  }
}

function isGap(byte: number): boolean {
  return byte === COMMA || byte === SPACE || byte === LF || byte === CR || byte === TAB;
}
