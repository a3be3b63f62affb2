// Finds JSON values that share a line: end to end, or separated by NUL or by the RS of RFC 7464.
// It splits only at a separator, a line end, or between two objects or arrays that are not within another. So whatever
// is corrupt stays together up to the next separator or line end, and no part of it passes for a value.
// A value goes on past a line end only into a line that is indented, or starts with a closing bracket.
import { Malformed } from '../../bad-input.js';
import { CR, LF } from '../../lines.js';
import { tooLong } from './faults.js';
import type { Span, Splitter } from './spans.js';

export const RS = 0x1e;
const [QUOTE, BACKSLASH, SPACE, TAB, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] =
  Buffer.from('"\\ \t[]{}');

/** Such as `[4711]`, which a logger puts before each message. */
const LOG_PREFIX = /^\[\d+\][ \t]+$/;
const BARE_NUMBER = /^-?[\d.eE+-]+$/;

/** RFC 7464 tells a whole number from a truncated one by the whitespace after it. */
export function truncatedNumber(raw: string): Malformed | undefined {
  if (!BARE_NUMBER.test(raw)) return undefined;
  return new Malformed(`has a number with no line end after it, which may be cut off: ${raw.slice(0, 80)}`);
}

export function isSeparator(code: number): boolean {
  return code === 0 || code === RS;
}

export function isOpener(code: number): boolean {
  return code === OPEN_OBJECT || code === OPEN_ARRAY;
}

export function isCloser(code: number): boolean {
  return code === CLOSE_OBJECT || code === CLOSE_ARRAY;
}

/** True for the first character of a line that may go on with a pretty-printed value. */
export function continuesValue(code: number): boolean {
  return code === SPACE || code === TAB || isCloser(code);
}

/** The texts of the values on one whole line. */
export function splitLine(line: string): Span['raw'][] {
  const splitter = new SequenceSplitter(0, Infinity);
  return [...splitter.pushText(`${line}\n`), ...splitter.end(true)]
    .filter(({ raw }) => raw !== '')
    .map(({ raw }) => raw);
}

export class SequenceSplitter implements Splitter {
  readonly splitsAtNul = true;
  /** Where the unfinished value starts, or -1. */
  #start = -1;
  /** Where its outer bracket closed, if only blanks have come since. Otherwise -1. */
  #closedAt = -1;
  /** Where its line ended, if it is open and the next line has yet to start. Otherwise -1. */
  #brokenAt = -1;
  #held = '';
  /** 0 once brackets can no longer end it. */
  #depth = 0;
  #isInString = false;
  #isEscaped = false;
  #followsRs = false;

  constructor(
    /** Where the next chunk starts. It must be between values. */
    private offset: number,
    private readonly maxValueBytes: number,
  ) {}

  get isWithinValue(): boolean {
    return this.#start >= 0;
  }

  push(chunk: Buffer): Span[] {
    return this.pushText(chunk.toString('latin1'));
  }

  pushText(text: string): Span[] {
    const spans: Span[] = [];
    const { offset } = this;
    let from = 0;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      const isLineEnd = code === LF || code === CR;
      if (this.#brokenAt >= 0 && !isLineEnd) {
        if (continuesValue(code)) this.#brokenAt = -1;
        else spans.push(this.#release(text.slice(from, at), offset + at, false));
      }
      if (isLineEnd && this.#depth > 0 && !this.#isInString) {
        if (this.#brokenAt < 0) this.#brokenAt = offset + at;
      } else if (isLineEnd || isSeparator(code)) {
        if (this.#start >= 0) spans.push(this.#release(text.slice(from, at), offset + at, isLineEnd));
        this.#followsRs = code === RS;
      } else if (this.#depth > 0) this.#step(code, offset + at);
      else if (code !== SPACE && code !== TAB) {
        if (this.#closedAt >= 0 && isOpener(code)) {
          const rest = text.slice(from, at);
          if (code === OPEN_ARRAY || !LOG_PREFIX.test(this.#held + rest))
            spans.push(this.#release(rest, offset + at, false));
        }
        this.#closedAt = -1;
        if (this.#start >= 0) continue;
        this.#start = offset + at;
        this.#depth = isOpener(code) ? 1 : 0;
        from = at;
      }
    }
    this.offset += text.length;
    if (this.#start >= 0 && this.#held.length <= this.maxValueBytes) this.#held += text.slice(from);
    return spans;
  }

  end(isFinished: boolean): Span[] {
    if (this.#start >= 0) return isFinished ? [this.#release('', this.offset, false)] : [];
    // An RS stays with the value that it starts.
    return this.#followsRs && !isFinished ? [] : [{ start: this.offset - 1, end: this.offset, raw: '' }];
  }

  #step(code: number, offset: number): void {
    if (this.#isEscaped) this.#isEscaped = false;
    else if (code === QUOTE) this.#isInString = !this.#isInString;
    else if (this.#isInString) this.#isEscaped = code === BACKSLASH;
    else if (isOpener(code)) this.#depth++;
    else if (isCloser(code) && --this.#depth === 0) this.#closedAt = offset + 1;
  }

  /** `rest` is what follows the held text, up to `stop`. */
  #release(rest: string, stop: number, isAtLineEnd: boolean): Span {
    const start = this.#start;
    const knownEnd = Math.max(this.#closedAt, this.#brokenAt);
    const end = knownEnd >= 0 ? knownEnd : stop;
    let raw: Span['raw'] =
      end - start > this.maxValueBytes
        ? tooLong(this.maxValueBytes)
        : (this.#held + rest).slice(0, end - start);
    if (typeof raw === 'string' && this.#followsRs && !isAtLineEnd) raw = truncatedNumber(raw) ?? raw;
    const next = isAtLineEnd ? stop + 1 : end + Number(this.#brokenAt >= 0);
    this.#start = this.#closedAt = this.#brokenAt = -1;
    this.#held = '';
    this.#depth = 0;
    this.#isInString = this.#isEscaped = this.#followsRs = false;
    return { start, end: next, raw };
  }
}
