// Parses CSV rows into fields. A row with no quote or escape is only split, which is several times faster.
import { createRequire } from 'node:module';
import { Malformed } from '../../bad-input.js';

const load = createRequire(import.meta.url);
const csvParse = () => load('csv-parse/sync') as typeof import('csv-parse/sync');

/** What a letter means after a backslash, in the text dumps of MySQL and PostgreSQL. */
const CONTROLS: Readonly<Record<string, string | undefined>> = {
  0: '\0',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  Z: '\x1a',
};

export interface Dialect {
  readonly delimiter: string;
  readonly quote: string | undefined;
  readonly escape: string | undefined;
  readonly comment: string | undefined;
  readonly trim: boolean;
}

/** The fields of each row. Past `maxColumns`, some may be left out. */
export function fieldsOf(
  rows: readonly (string | Malformed)[],
  dialect: Dialect,
  maxColumns: number,
): (string[] | Malformed)[] {
  const { delimiter, quote, escape, trim } = dialect;
  const quoted: number[] = [];
  const result = rows.map((row, index) => {
    if (typeof row !== 'string') return row;
    // The parser knows escapes only within quotes, and no sequences such as \t.
    if (escape !== undefined && row.includes(escape))
      return rawFieldsOf(row, dialect, maxColumns).map((field) => unescaped(field, dialect));
    if (quote !== undefined && row.includes(quote)) {
      quoted.push(index);
      return [];
    }
    const fields = row.split(delimiter, maxColumns + 1);
    if (trim) for (let i = 0; i < fields.length; i++) fields[i] = fields[i].trim();
    return fields;
  });
  if (quoted.length === 0) return result;
  const together = parsed(quoted.map((index) => rows[index] as string).join('\n'), dialect, trim);
  quoted.forEach((index, i) => {
    result[index] =
      together.length === quoted.length ? together[i] : parsedAlone(rows[index] as string, dialect);
  });
  return result;
}

/** A row's fields with their quotes and escapes in place. A quote that is never closed is an ordinary character. */
export function rawFieldsOf(row: string, dialect: Dialect, maxColumns: number): string[] {
  const { delimiter, quote, escape, trim } = dialect;
  const isPadding = (at: number): boolean => trim && row[at] !== delimiter && row[at].trim() === '';
  const fields: string[] = [];
  for (let at = 0; at <= row.length && fields.length <= maxColumns; at++) {
    while (at < row.length && isPadding(at)) at++;
    const start = at;
    if (at < row.length && row[at] === quote) at = Math.max(at, closingQuote(row, at, dialect)) + 1;
    let end = at;
    for (; at < row.length && row[at] !== delimiter; at++) {
      if (row[at] === escape) {
        end = Math.min(row.length, pastEscape(row, at));
        at = end - 1;
      } else if (!isPadding(at)) end = at + 1;
    }
    fields.push(row.slice(start, end));
  }
  return fields;
}

/** The index of the quote that closes the one at `open`, or -1. */
export function closingQuote(text: string, open: number, { escape }: Dialect): number {
  const quote = text[open];
  if (escape === undefined) {
    let close = text.indexOf(quote, open + 1);
    while (close >= 0 && text[close + 1] === quote) close = text.indexOf(quote, close + 2);
    return close;
  }
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === quote && text[at + 1] !== quote) return at;
    if (text[at] === quote || text[at] === escape) at++;
  }
  return -1;
}

/** The index after the escape at `at` and what it escapes, which may be a CRLF. */
export function pastEscape(text: string, at: number): number {
  return at + (text.startsWith('\r\n', at + 1) ? 3 : 2);
}

export function isQuoted(rawField: string, dialect: Dialect): boolean {
  if (rawField === '' || rawField[0] !== dialect.quote) return false;
  return closingQuote(rawField, 0, dialect) === rawField.length - 1;
}

export function isBlank(field: string): boolean {
  return field.trim() === '';
}

/**
 * Whether a row of blank fields is a record, and not a gap in a sheet. A writer marks one with quotes that it
 * would not otherwise need. One that quotes every field marks nothing, unless there is only one.
 */
export function isBlankRecord(row: string, dialect: Dialect, maxColumns: number): boolean {
  const { quote, escape } = dialect;
  if (escape !== undefined && row.includes(escape)) return true;
  if (quote === undefined || !row.includes(quote)) return false;
  const fields = rawFieldsOf(row, dialect, maxColumns);
  return fields.length === 1 || fields.some((field) => field !== quote + quote);
}

function unescaped(rawField: string, dialect: Dialect): string {
  const { quote, escape } = dialect;
  const inQuotes = isQuoted(rawField, dialect);
  const text = inQuotes ? rawField.slice(1, -1) : rawField;
  let value = '';
  let from = 0;
  for (let at = 0; at < text.length - 1; at++) {
    if (text[at] !== escape && !(inQuotes && text[at] === quote)) continue;
    const next = text[at + 1];
    const control = escape === '\\' ? CONTROLS[next] : undefined;
    // No writer escapes any other letter, so this is text, as in C:\data.
    if (control === undefined && /[\w\x80-\uffff]/.test(next) && next !== dialect.delimiter) continue;
    value += text.slice(from, at) + (control ?? next);
    from = ++at + 1;
  }
  return value + text.slice(from);
}

function parsedAlone(row: string, dialect: Dialect): string[] | Malformed {
  // While it trims their ends, the parser refuses values such as: "Big" apples
  for (const trimsEnds of [dialect.trim, false]) {
    const rows = parsed(row, dialect, trimsEnds);
    if (rows.length === 1) return rows[0];
  }
  return new Malformed(
    'has quotes that do not pair up',
    'Double any quote within a quoted field, or set quote: false if quotes are ordinary characters',
  );
}

/** No rows, if the text is malformed. */
function parsed(text: string, { delimiter, quote, trim }: Dialect, rtrim: boolean): string[][] {
  const { parse, CsvError } = csvParse();
  try {
    return parse(text, {
      delimiter,
      quote,
      escape: quote,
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
