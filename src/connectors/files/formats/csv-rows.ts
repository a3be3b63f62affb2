// Finds where CSV rows end, and parses them into fields. It holds one unfinished row, up to a limit.
// A quote opens a field only at its start. A row whose quote is never properly closed ends with its first
// line, so that it does not take the rows below with it.
import { createRequire } from 'node:module';
import { Malformed } from '../../bad-input.js';
import { tooLong } from './faults.js';
import type { Span, Splitter } from './spans.js';

const load = createRequire(import.meta.url);
const csvParse = () => load('csv-parse/sync') as typeof import('csv-parse/sync');

const LINE_END = /[\r\n]/g;
const LINE_END_OR_QUOTE = /[\r\n"]/g;
const UNFINISHED = -1;
const UNCLOSED = -2;

export interface Dialect {
  readonly delimiter: string;
  readonly trim: boolean;
}

function find(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex - 1 : -1;
}

export class RowSplitter implements Splitter {
  #held = '';
  /** A long row is searched again only when it has doubled. */
  #searchAt = 0;
  /** The start of an overlong line that is being passed over. */
  #droppedFrom: number | undefined;

  constructor(
    /** Where `#held` starts in the file. */
    private offset: number,
    private readonly dialect: Dialect,
    private readonly maxRowBytes: number,
  ) {}

  push(chunk: Buffer): Span[] {
    this.#held += chunk.toString('latin1');
    return this.#held.length < this.#searchAt ? [] : this.end(false);
  }

  end(isFinished: boolean): Span[] {
    const { offset, maxRowBytes } = this;
    const text = this.#held;
    const spans: Span[] = [];
    let at = 0;
    while (at < text.length || (isFinished && this.#droppedFrom !== undefined)) {
      const start = this.#droppedFrom ?? offset + at;
      let end = this.#droppedFrom === undefined ? this.#rowEnd(text, at, isFinished) : UNCLOSED;
      if (end === UNFINISHED && text.length - at <= maxRowBytes) break;
      let raw: Span['raw'];
      if (end >= 0 && end - at <= maxRowBytes) raw = text.slice(at, end);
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
    return new Malformed(
      `opens a quote that no quote closes at the end of a field, within ${this.maxRowBytes} bytes`,
      'Close it, and double any quote within the field',
    );
  }

  /** The index of the row's line end. */
  #rowEnd(text: string, start: number, isFinished: boolean): number {
    const { delimiter } = this.dialect;
    for (let at = start; ;) {
      const found = find(LINE_END_OR_QUOTE, text, at);
      if (found < 0) return isFinished ? text.length : UNFINISHED;
      if (text[found] !== '"') return found;
      at = found + 1;
      const before = this.#pastSpaces(text, found - 1, -1);
      if (before >= start && text[before] !== delimiter) continue;

      let close = text.indexOf('"', at);
      while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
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

/** The fields of each row. Only rows with a quote need the parser, which is several times slower than a split. */
export function fieldsOf(
  rows: readonly (string | Malformed)[],
  dialect: Dialect,
  maxColumns: number,
): (string[] | Malformed)[] {
  const quoted = rows.filter((row): row is string => typeof row === 'string' && row.includes('"'));
  const together = quoted.length > 0 ? parsed(quoted.join('\n'), dialect, dialect.trim) : [];
  let next = 0;
  return rows.map((row) => {
    if (typeof row !== 'string') return row;
    if (row.includes('"'))
      return together.length === quoted.length ? together[next++] : parsedAlone(row, dialect);
    const fields = row.split(dialect.delimiter, maxColumns + 1);
    if (dialect.trim) for (let i = 0; i < fields.length; i++) fields[i] = fields[i].trim();
    return fields;
  });
}

function parsedAlone(row: string, dialect: Dialect): string[] | Malformed {
  // While it trims their ends, the parser refuses values such as: "Big" apples
  for (const trimsEnds of [dialect.trim, false]) {
    const rows = parsed(row, dialect, trimsEnds);
    if (rows.length === 1) return rows[0];
  }
  return new Malformed('has quotes that do not pair up', 'Double any quote within a quoted field');
}

/** No rows, if the text is malformed. */
function parsed(text: string, { delimiter, trim }: Dialect, rtrim: boolean): string[][] {
  const { parse, CsvError } = csvParse();
  try {
    return parse(text, {
      delimiter,
      record_delimiter: '\n',
      ltrim: trim,
      rtrim,
      relax_quotes: true,
      relax_column_count: true,
    });
  } catch (error) {
    if (error instanceof CsvError) return [];
    throw error;
  }
}
