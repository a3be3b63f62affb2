// Notices rows that parse, but that their writer may have meant otherwise: a stray quote, or backslash escapes.
// Each check holds only while its option is left out, and looks at one row, so that its answer does not depend on where batches end.
import { preview } from '../../../core/preview.js';
import { Malformed } from '../../bad-input.js';
import { isBlank, isQuoted, rawFieldsOf, type Dialect } from './csv-fields.js';
import type { CsvSettings } from './csv-settings.js';
import { looksLikeValue } from './csv-title.js';

const LINE_END = /\r\n?|\n/;
const BY_QUOTE = `Set quote: false if quotes are ordinary characters, or quote: '"' if they enclose fields`;
const BY_ESCAPE = "Set escape: '\\\\' if backslashes are escapes, or escape: false if they are text";

/** Gives what is wrong with a row, if it must not be read. A lesser doubt is only warned of. */
export type RowCheck = (row: string, fields: readonly string[]) => Malformed | undefined;

export function ambiguityCheck(
  width: number,
  dialect: Dialect,
  settings: CsvSettings,
  warn: (problem: string) => void,
): RowCheck {
  const { maxColumns, nullValues } = settings;
  const checksQuotes = settings.quote === undefined && width > 1;
  const checksComments = settings.comment === undefined;

  const checkQuotes: RowCheck = (row, fields) => {
    const stray = strayQuoteIn(row, width, dialect);
    if (!stray) return undefined;
    // At another width, it is malformed whatever its quotes mean.
    if (stray.isLikely && fields.length === width) {
      const problem =
        `opens a quote that closes ${stray.lines - 1} line${stray.lines > 2 ? 's' : ''} below, ` +
        `so this may be one row with line breaks in a field, or ${stray.lines} rows with stray quotes`;
      return new Malformed(problem, BY_QUOTE, null);
    }
    warn(`has a quoted field whose lines could each be a row. It is read as one field. ${BY_QUOTE}.`);
    return undefined;
  };

  const checkBackslashes: RowCheck = (row) => {
    for (const field of rawFieldsOf(row, dialect, maxColumns)) {
      if (!field.includes('\\') || nullValues.has(field)) continue;
      if (field === '\\N')
        warn("has \\N, which is read as text. Set nullValues: ['\\\\N'] if it means null.");
      else if (settings.escape !== undefined) continue;
      else if (hasEscapedQuote(field, dialect)) {
        warn(`has backslashes before quotes. ${BY_ESCAPE}.`);
        const problem = `has a quote after a backslash in ${preview(field)}, and escape: '\\\\' is not set`;
        return new Malformed(problem, BY_ESCAPE);
      } else if (looksEscaped(field))
        warn(`has what may be backslash escapes, which are left in the values. ${BY_ESCAPE}.`);
    }
    return undefined;
  };

  return (row, fields) => {
    if (checksComments && row.startsWith('# '))
      warn("has lines that start with #, which are read as rows. Set comment: '#' if they are comments.");
    const isMultiLine = checksQuotes && (row.includes('\n') || row.includes('\r'));
    return (
      (isMultiLine ? checkQuotes(row, fields) : undefined) ??
      (settings.escape !== false && row.includes('\\') ? checkBackslashes(row, fields) : undefined)
    );
  };
}

/** Two stray quotes make one valid field of the lines between them. The sign is that those are as wide as rows. */
function strayQuoteIn(
  row: string,
  width: number,
  dialect: Dialect,
): { lines: number; isLikely: boolean } | undefined {
  const { delimiter } = dialect;
  const fields = rawFieldsOf(row, dialect, width);
  const quoted = fields.filter((field) => isQuoted(field, dialect));
  const broken = quoted.filter((field) => LINE_END.test(field));
  if (broken.length === 0 || quoted.length === fields.length) return undefined;

  const lines = row
    .split(LINE_END)
    .filter((line) => !isBlank(line))
    .map((line) => rawFieldsOf(line, dialect, width));
  const fitting = lines.filter((line) => line.length === width);
  if (fitting[0] !== lines[0] || fitting.at(-1) !== lines.at(-1) || fitting.length * 2 <= lines.length)
    return undefined;

  const shapes = new Set(fitting.map((line) => line.map(shapeOf).join('')));
  const hasValues = shapes.size === 1 && [...shapes][0].includes('v');
  const isProse = broken.every((field) =>
    field
      .split(delimiter)
      .slice(1)
      .every((part) => /^\s/.test(part)),
  );
  if (isProse && delimiter !== '\t' && !hasValues) return undefined;
  // A writer that quotes other fields, or doubles quotes, knows what a quote means.
  const knowsQuotes = quoted.length > broken.length || broken.some((field) => field.includes('""'));
  const isRegular = delimiter === '\t' || hasValues || (shapes.size === 1 && lines.length > 2);
  return { lines: lines.length, isLikely: isRegular && !knowsQuotes };
}

/** Empty, a value such as a number, or text. */
function shapeOf(field: string): string {
  if (field === '') return 'e';
  return looksLikeValue(field) ? 'v' : 't';
}

/** The field starts with a quote, and is not properly quoted unless a backslash escapes. */
function hasEscapedQuote(field: string, dialect: Dialect): boolean {
  const { quote } = dialect;
  return field[0] === quote && field.includes(`\\${quote}`) && !isQuoted(field, dialect);
}

/** Every backslash starts a usual sequence, and the field is neither a Windows path nor JSON in doubled quotes. */
function looksEscaped(field: string): boolean {
  const text = field.replace(/^"(.*)"$/s, '$1');
  if (/\b[a-z]:\\(?!\\)|(?<![\\"])""/i.test(text)) return false;
  return !text.replace(/\\[\\nrt0"',;|\t]/g, '').includes('\\');
}
