// Finds JSON values that may span lines: the elements of one array, or values that follow one another.
// It only matches brackets and quotes, and holds one unfinished value, up to a limit.
import { CR, LF } from '../../lines.js';
import { Malformed } from '../../bad-input.js';
import { tooLong } from './faults.js';
import { isSeparator, RS, truncatedNumber } from './json-sequence.js';
import type { Span, Splitter } from './spans.js';

const [QUOTE, BACKSLASH, COMMA, COLON, SPACE, TAB, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] =
  Buffer.from('"\\,: \t[]{}');

const AFTER_ARRAY = new Malformed(
  "has more after the file's array has closed",
  "Set layout: 'lines' if each line is an array, or 'values' if each array is one value",
);

interface ValueRules {
  readonly isArray?: boolean;
  /** The offset of the array's `]`, if it has been seen. */
  readonly closedAt?: number;
  /** Nothing separates values but commas and whitespace, and only its brackets end one. */
  readonly isFromFirstRelease?: boolean;
}

export class ValueSplitter implements Splitter {
  readonly splitsAtNul: boolean;
  /** The offset of the array's `]`, once it has been seen. */
  closedAt: number | undefined;
  private readonly isArray: boolean;
  /** A value that was cut off ends where the next must start. In an array, what follows may be its own rest. */
  readonly #recovers: boolean;
  /** Where the unfinished value starts, or -1. */
  #start = -1;
  #held = '';
  #depth = 0;
  #isInString = false;
  #isEscaped = false;
  #lastByte = 0;
  /** The last byte that is not whitespace. A string counts as its quote. */
  #lastToken = 0;
  #followsRs = false;

  constructor(
    /** Where the next chunk starts. It must be between values, and past the array's `[`. */
    private offset: number,
    private readonly maxValueBytes: number,
    { isArray = false, closedAt, isFromFirstRelease = false }: ValueRules = {},
  ) {
    this.isArray = isArray;
    this.closedAt = closedAt;
    this.splitsAtNul = !isFromFirstRelease;
    this.#recovers = !isArray && !isFromFirstRelease;
  }

  push(chunk: Buffer): Span[] {
    const spans: Span[] = [];
    const { offset } = this;
    const text = chunk.toString('latin1');
    for (let at = 0; at < chunk.length;) {
      if (this.#start < 0) {
        const byte = chunk[at];
        const closes = this.isArray && byte === CLOSE_ARRAY;
        if (closes) this.closedAt ??= offset + at;
        if (closes || this.#isGap(byte)) {
          this.#followsRs = byte === RS;
          at++;
          continue;
        }
        this.#start = offset + at;
      }
      const end = this.#valueEnd(chunk, at);
      const part = text.slice(at, end < 0 ? undefined : end);
      at += part.length;
      this.#held = offset + at - this.#start > this.maxValueBytes ? '' : this.#held + part;
      if (end >= 0) spans.push(this.#release(offset + at, chunk[at]));
    }
    this.#lastByte = chunk.at(-1) ?? this.#lastByte;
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
      if (this.#recovers && this.#startsAnother(byte, at > 0 ? chunk[at - 1] : this.#lastByte)) return at;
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
      } else if (this.#isGap(byte) || (byte === CLOSE_ARRAY && this.isArray)) return at;
      if (byte > SPACE) this.#lastToken = this.#isInString ? QUOTE : byte;
    }
    return -1;
  }

  /** True at a separator, and at a `{` that starts a line where the open value can have none. */
  #startsAnother(byte: number, before: number): boolean {
    if (byte !== OPEN_OBJECT) return isSeparator(byte);
    if (this.#depth === 0 || (before !== LF && before !== CR)) return false;
    return this.#lastToken !== COMMA && this.#lastToken !== COLON && this.#lastToken !== OPEN_ARRAY;
  }

  #isGap(byte: number): boolean {
    return isGap(byte) || (this.splitsAtNul && isSeparator(byte));
  }

  /** `next` is the byte at `end`, if there is one. */
  #release(end: number, next?: number): Span {
    const start = this.#start;
    let raw: Span['raw'] = this.#held;
    if (start > (this.closedAt ?? Infinity)) raw = AFTER_ARRAY;
    else if (this.#depth > 0)
      raw = new Malformed(`starts a value that is still open after ${end - start} bytes`);
    else if (end - start > this.maxValueBytes) raw = tooLong(this.maxValueBytes);
    else if (this.#followsRs && truncatedNumber(this.#held)) {
      // The whitespace that shows it to be whole belongs to its span.
      if (next !== undefined && isGap(next)) end++;
      else raw = truncatedNumber(this.#held)!;
    }
    this.#start = -1;
    this.#held = '';
    this.#depth = 0;
    this.#isInString = this.#isEscaped = this.#followsRs = false;
    return { start, end, raw };
  }
}

function isGap(byte: number): boolean {
  return byte === COMMA || byte === SPACE || byte === LF || byte === CR || byte === TAB;
}
