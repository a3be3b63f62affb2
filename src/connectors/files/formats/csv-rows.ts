// Finds where CSV rows end. It holds one unfinished row, up to a limit.
// A quote opens a field only at its start. A row whose quote is never properly closed ends with its first
// line, so that it does not take the rows below with it.
import { Malformed } from '../../bad-input.js';
import { closingQuote, pastEscape, type Dialect } from './csv-fields.js';
import { tooLong } from './faults.js';
import type { Span, Splitter } from './spans.js';

const LINE_END = /[\r\n]/g;
const UNFINISHED = -1;
const UNCLOSED = -2;

function find(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex - 1 : -1;
}

export class RowSplitter implements Splitter {
  /** None of the rows that were given last has a quote, a backslash or a #, so none needs a closer look. */
  isPlain = true;
  #held = '';
  /** A long row is searched again only when it has doubled. */
  #searchAt = 0;
  /** The start of an overlong line that is being passed over. */
  #droppedFrom: number | undefined;
  /** Finds a line end, a quote or an escape. */
  readonly #special: RegExp;

  constructor(
    /** Where `#held` starts in the file. */
    private offset: number,
    private readonly dialect: Dialect,
    private readonly maxRowBytes: number,
  ) {
    const marks = [dialect.quote, dialect.escape].map((mark) => (mark === undefined ? '' : `\\${mark}`));
    this.#special = new RegExp(`[\\r\\n${marks.join('')}]`, 'g');
  }

  push(chunk: Buffer): Span[] {
    this.#held += chunk.toString('latin1');
    return this.#held.length < this.#searchAt ? [] : this.end(false);
  }

  end(isFinished: boolean): Span[] {
    const { offset, maxRowBytes } = this;
    const { comment, quote } = this.dialect;
    const text = this.#held;
    this.isPlain = ![quote, '\\', '#'].some((mark) => mark !== undefined && text.includes(mark));
    const spans: Span[] = [];
    let at = 0;
    while (at < text.length || (isFinished && this.#droppedFrom !== undefined)) {
      const start = this.#droppedFrom ?? offset + at;
      const isComment = comment !== undefined && text.startsWith(comment, at);
      let end = this.#droppedFrom === undefined ? this.#rowEnd(text, at, isComment, isFinished) : UNCLOSED;
      if (end === UNFINISHED && text.length - at <= maxRowBytes) break;
      let raw: Span['raw'];
      if (end >= 0 && end - at <= maxRowBytes) raw = isComment ? '' : text.slice(at, end);
      else {
        end = find(LINE_END, text, at);
        if (end < 0 && !isFinished) {
          this.#droppedFrom = start;
          at = text.length;
          break;
        }
        if (end < 0) end = text.length;
        this.#droppedFrom = undefined;
        raw = offset + end - start > maxRowBytes ? tooLong(maxRowBytes) : this.#unclosed();
      }
      at = Math.min(text.length, end + (text.startsWith('\r\n', end) ? 2 : 1));
      spans.push({ start, end: offset + at, raw });
    }
    this.#held = text.slice(at);
    this.offset += at;
    this.#searchAt = Math.min(2 * this.#held.length, maxRowBytes + 1);
    return spans;
  }

  #unclosed(): Malformed {
    const escapes = this.dialect.escape === undefined ? "escape: '\\\\' if backslashes are escapes, or " : '';
    return new Malformed(
      `opens a quote that no quote closes at the end of a field, within ${this.maxRowBytes} bytes, ` +
        'and quote: false is not set',
      `Close it and double any quote within the field, or set ${escapes}quote: false if quotes are ordinary characters`,
    );
  }

  /** The index of the row's line end. */
  #rowEnd(text: string, start: number, isComment: boolean, isFinished: boolean): number {
    const { delimiter, quote, escape } = this.dialect;
    const special = isComment ? LINE_END : this.#special;
    for (let at = start, escapedUpTo = start; ;) {
      const found = find(special, text, at);
      if (found < 0) return isFinished ? text.length : UNFINISHED;
      at = found + 1;
      if (text[found] === escape) {
        at = escapedUpTo = pastEscape(text, found);
        continue;
      }
      if (text[found] === '\r' && escape !== undefined && !isComment) {
        // Of a CRLF within a value, MySQL escapes only the LF.
        const next = text.slice(at, at + 2);
        if (next === `${escape}\n`) continue;
        if (!isFinished && (next === '' || next === escape)) return UNFINISHED;
      }
      if (text[found] !== quote) return found;
      const before = this.#pastSpaces(text, found - 1, -1);
      if (before >= start && (text[before] !== delimiter || before < escapedUpTo)) continue;

      const close = closingQuote(text, found, this.dialect);
      if (close < 0) return isFinished ? UNCLOSED : UNFINISHED;
      at = this.#pastSpaces(text, close + 1, 1);
      const endsField =
        at === text.length || text[at] === delimiter || text[at] === '\n' || text[at] === '\r';
      // Within one line, these are quotes in a value, as in: "Big" apples
      if (!endsField && find(LINE_END, text.slice(found, close), 0) >= 0) return UNCLOSED;
    }
  }

  #pastSpaces(text: string, at: number, step: number): number {
    const { trim, delimiter } = this.dialect;
    while (trim && (text[at] === ' ' || text[at] === '\t') && text[at] !== delimiter) at += step;
    return at;
  }
}
