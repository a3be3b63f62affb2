// Guesses which of a CSV file's first rows is its header. Rows above it are passed over only if they cannot be
// a table's rows. Otherwise the earlier header is taken, under which every later row is read or reported.
import type { Malformed } from '../../bad-input.js';

/** A number, amount, date, time, boolean, e-mail address or URL. */
const VALUE =
  /^(?:[-+(]?[$€£¥]?\.?\d[\d.,/:' -]*(?:e[-+]?\d+|t[\d:.+-]+z?|z|[%)€]|[ap]m)?|true|false|[^\s@]+@[^\s@]+|https?:\/\/\S+)$/i;
const MAX_VALUE_LENGTH = 200;
/** Years and dates head the columns of many reports. */
const PERIOD = /^(?:(?:19|20)\d\d(?:[-/]\d\d?){0,2}|(?:\d\d?[-/.]){1,2}(?:19|20)?\d\d)$/;
const MISSING = /^(?:|-+|\?|n\/?a|nan|null|none|nil|\\N)$/i;
/** One name in lower case, or several with another delimiter between them. */
const LIKE_HEADER = /^[a-z_]\w*$|[,;|]\S|\t/;
/** How far below a header another one is looked for. */
const MAX_TITLE_ROWS = 10;

export interface SampledRow {
  readonly start: number;
  readonly end: number;
  readonly raw: string;
  readonly cells: readonly string[];
  readonly fault?: Malformed;
  /** The number of cells up to the last that is not empty. */
  readonly extent: number;
}

type Rows = readonly SampledRow[];

/** Both are indexes of rows. */
export interface HeaderGuess {
  readonly header: number;
  /** A later row that may be the header instead. */
  readonly alternative?: number;
}

export function looksLikeValue(cell: string): boolean {
  return cell.length <= MAX_VALUE_LENGTH && VALUE.test(cell);
}

/** Whether a header has values for names, or a name that comes again in its column. */
export function looksLikeData(rows: Rows, index: number): boolean {
  const { cells } = rows[index];
  if (cells.some(looksLikeValue)) return true;
  return rows.slice(index + 1).some((row) => {
    const shared = row.cells.filter((cell, i) => cell !== '' && cell === cells[i]).length;
    return shared > 0 && shared < namesIn(rows[index]);
  });
}

/** `rows` has at least one row, and no empty ones. */
export function guessHeader(rows: Rows): HeaderGuess {
  const afterComments = belowComments(rows);
  if (afterComments > 0) return { header: afterComments };
  const candidate = startOfTable(rows);
  if (candidate === 0 || isBelowTitle(rows, candidate))
    return { header: candidate, alternative: laterHeader(rows, candidate) };
  const { header } = guessHeader(rows.slice(0, candidate));
  return { header, alternative: rows[candidate].cells.every(looksLikeValue) ? undefined : candidate };
}

/** An empty row is above it, in a file that does not have one after every row. */
export function isSetApart(rows: Rows, index: number): boolean {
  const hasGapAbove = (i: number): boolean => i < rows.length && rows[i - 1].end < rows[i].start;
  return hasGapAbove(index) && !(hasGapAbove(index + 1) && hasGapAbove(index + 2));
}

function namesIn({ cells }: SampledRow): number {
  return cells.filter((cell) => cell !== '').length;
}

/** Lines that start with # and differ from the table in width cannot be its header and first rows. */
function belowComments(rows: Rows): number {
  const index = rows.findIndex(({ raw }) => !raw.startsWith('#'));
  if (index <= 0 || columnsNamedBy(rows, index).length === 0) return 0;
  return rows.slice(0, index).some(({ cells }) => cells.length !== rows[index].cells.length) ? index : 0;
}

/** The first row of the usual width, since a title is narrower than the table below it. */
function startOfTable(rows: Rows): number {
  const wide = rows.filter((row) => row.extent > 1);
  if (wide.length === 0) return 0;
  const counts = new Map<number, number>();
  for (const { extent } of wide) counts.set(extent, (counts.get(extent) ?? 0) + 1);
  const [[usual]] = [...counts].sort(([a, countOfA], [b, countOfB]) => countOfB - countOfA || a - b);
  const full = wide.find((row) => row.extent >= usual)!;
  // A narrower row is the header all the same if it only lacks a last name, or if data follows at once.
  const above = rows[rows.indexOf(full) - 1] as SampledRow | undefined;
  const lacksName = above?.cells.length === full.cells.length && namesIn(above) * 2 > usual;
  const isAbove =
    above && above.extent > 1 && above.end === full.start && (lacksName || full.cells.some(looksLikeValue));

  const index = rows.indexOf(isAbove ? above : full);
  const below = rows.slice(index);
  // Otherwise it has one column, some of whose values hold the delimiter.
  return below.filter((row) => row.cells.length > 1).length * 2 > below.length ? index : 0;
}

function isBelowTitle(rows: Rows, index: number): boolean {
  const header = rows[index];
  const title = rows.slice(0, index);
  if (couldBeTable(title, header)) return false;
  const values = header.cells.filter(looksLikeValue);
  if (values.length > 0) {
    const arePeriods = values.length < namesIn(header) && values.every((cell) => PERIOD.test(cell));
    return arePeriods && isSetApart(rows, index);
  }
  if (isSetApart(rows, index) || columnsNamedBy(rows, index).length > 0) return true;
  if (looksLikeData(rows, index)) return false;
  // Nothing but the widths tells. The line above must not be a header, nor the row a value such as: Smith, Al
  const [{ extent, cells }] = title;
  const isOneLine = title.length === 1 && extent === 1 && !LIKE_HEADER.test(cells[0]);
  return (
    (isOneLine || title.every(({ raw }) => raw.startsWith('#'))) && !(header.extent === 2 && isProse(header))
  );
}

/** Whether the rows above `header` have a header and rows of their own. */
function couldBeTable(above: Rows, header: SampledRow): boolean {
  const rows = above.filter(({ raw }) => !/^#[# ]/.test(raw));
  const hasRow = (row: SampledRow, i: number): boolean =>
    rows.slice(i + 1).some(({ cells, extent }) => cells.length >= row.extent && extent <= row.cells.length);
  if (rows.some((row, i) => row.extent > 1 && hasRow(row, i))) return true;
  // With one column, the signs are a name that the wider header has too, a run of values, or sheer length.
  if (rows.slice(0, -1).some(({ cells }) => header.cells.includes(cells[0]) && cells[0] !== '')) return true;
  return rows.filter(({ cells }) => looksLikeValue(cells[0])).length > 1 || rows.length > MAX_TITLE_ROWS;
}

/** If the row has only names, the columns in which it has nothing but values below it. */
function columnsNamedBy(rows: Rows, index: number): number[] {
  const { cells } = rows[index];
  if (cells.some(looksLikeValue)) return [];
  const below = rows.slice(index + 1).filter((row) => row.cells.length >= rows[index].extent);
  return [...cells.keys()].filter((column) => {
    if (MISSING.test(cells[column])) return false;
    const present = below.map((row) => row.cells[column] ?? '').filter((cell) => !MISSING.test(cell));
    return present.length > 0 && present.every(looksLikeValue);
  });
}

/** Its delimiters are followed by spaces, as commas in a sentence are. */
function isProse({ raw }: SampledRow): boolean {
  return /[,;] /.test(raw) && !raw.includes('"');
}

/** A title may be as wide as its table, and then only what the rows hold gives it away. */
function laterHeader(rows: Rows, header: number): number | undefined {
  const first = rows[header];
  for (let index = header + 1; index < Math.min(rows.length - 1, header + MAX_TITLE_ROWS); index++) {
    const row = rows[index];
    if (row.fault || row.cells.some(looksLikeValue) || row.cells[0] === first.cells[0]) continue;
    if (row.extent < rows[index + 1].extent || row.raw.startsWith('#')) continue;
    const between = rows.slice(header + 1, index);
    const columns = columnsNamedBy(rows, index);
    // A word among a column's numbers is a bad value, and no name.
    const isFirstWord = (column: number): boolean =>
      between.length === 0 || between.some(({ cells }) => !looksLikeValue(cells[column] ?? ''));
    if (columns.length > 0 && (isSetApart(rows, index) || columns.some(isFirstWord))) return index;
    const isUnlike = between.length === 0 && isProse(first) && !rows.slice(index).some(isProse);
    if (isUnlike || (first.raw.startsWith('# ') && between.every(({ raw }) => raw.startsWith('#'))))
      return index;
  }
  return undefined;
}
