// Tells a CSV file's delimiter and header from its first rows, passing over a title above them.
import { SourceError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';
import type { RangeRequest } from '../file-format.js';
import { WINDOW_BYTES } from '../file-view.js';
import { Malformed } from '../../bad-input.js';
import { fieldsOf, isBlankRecord } from './csv-fields.js';
import { RowSplitter } from './csv-rows.js';
import { dialectOf, folded, type CsvSettings } from './csv-settings.js';
import {
  guessHeader,
  isSetApart,
  looksLikeData,
  looksLikeValue,
  type HeaderGuess,
  type SampledRow as Row,
} from './csv-title.js';
import { pastHoles } from './spans.js';
import type { TextInput } from './text-files.js';

/** Of two that fit equally, the earlier is less likely to be part of a value. */
const DELIMITERS = ['\t', ';', ',', '|'];
/** However short its lines must be, this much of a file is searched. */
const MIN_SEARCH_BYTES = 1024 * 1024;
const SAMPLED_ROWS = 100;
/** How much is split into rows at a time, until there are enough. */
const STEP_BYTES = 4096;
/** Fewer lines without a delimiter may be a title whose table is not written yet. */
const MIN_ROWS_OF_ONE_COLUMN = 10;

/** It is stored. Version 0.1.0 wrote only the delimiter and the names. */
export interface CsvLayout {
  readonly delimiter: string;
  /** As the file spells them. */
  readonly names: readonly string[];
  /** Where the rows below the header start. */
  readonly end?: number;
  /** The `layoutOptions` under which it was found. */
  readonly options?: string;
  /** A line that may be the header instead. */
  readonly alternativeLine?: number;
}

type Decoder = ReturnType<TextInput<CsvLayout>['decoder']>;

interface Sample {
  /** Without the empty ones. */
  readonly rows: readonly Row[];
  /** The empty ones that are records, if they are as wide as the header. */
  readonly blanks: readonly Row[];
}

/** Its `header` is -1 if no row can be that. */
interface Table extends Sample, HeaderGuess {
  readonly delimiter: string;
  readonly lineOf: (row: Row) => number;
}

/** Whether the options may give another layout than the one that was stored. */
export function isOutdated({ options, delimiter, names }: CsvLayout, settings: CsvSettings): boolean {
  const { header, quote, comment } = settings;
  if (typeof header === 'object' && JSON.stringify(header) !== JSON.stringify(names)) return true;
  if (options !== undefined) return options !== settings.layoutOptions;
  const isMarked = [quote, comment].some((mark) => mark && names.some((name) => name.startsWith(mark)));
  return isMarked || typeof header === 'number' || (settings.delimiter ?? delimiter) !== delimiter;
}

/** `undefined` while the file is too short to tell, or has no rows. */
export async function findHeader(
  text: TextInput<CsvLayout>,
  settings: CsvSettings,
  request: RangeRequest,
): Promise<CsvLayout | undefined> {
  const { view, textStart } = text;
  const searchBytes = Math.max(MIN_SEARCH_BYTES, settings.maxLineBytes);
  for (let length = WINDOW_BYTES; ; length = Math.min(4 * length, searchBytes)) {
    const bytes = await view.bytes(textStart, textStart + length);
    const isAll = textStart + length >= view.size;
    const isFinished = isAll && request.finished;
    const table = bestTable(bytes, text, settings, isFinished);
    const { delimiter, rows, blanks, header } = table;
    const isMany = rows.length >= MIN_ROWS_OF_ONE_COLUMN;
    const isLastTry = isFinished || length >= searchBytes;

    if (typeof settings.header === 'object') {
      const names = settings.header;
      const starts = [rows[0], blanks.find(({ cells }) => cells.length === names.length)];
      const end = Math.min(...starts.map((row) => row?.start ?? Infinity));
      if (end < Infinity) return { delimiter, names, end, options: settings.layoutOptions };
    }
    const isPlain = rows[header]?.extent > 1 || settings.columns.size > 0 || settings.header !== undefined;
    const hasRows = header < rows.length - 1 || blanks.some(({ start }) => start > rows[header]?.start);
    // The next row may show that the last one is the header, below a title.
    const isGuess = settings.header === undefined && settings.columns.size === 0;
    const isOpen =
      isGuess && !isMany && !isLastTry && rows[rows.length - 1]?.extent > rows[header]?.cells.length;
    if (
      header >= 0 &&
      !isOpen &&
      (isPlain || isMany || isLastTry) &&
      (hasRows || rows.length === SAMPLED_ROWS || (isLastTry && !isAll))
    )
      return accept(table, view.path, settings, request);
    if (header < 0 && rows.length > 0 && (isLastTry || rows.length >= SAMPLED_ROWS / 2))
      throw noHeader(table, view.path, settings);
    // With no row below it, the header may have been the file's only record.
    if (isFinished && header >= 0) accept(table, view.path, settings, request);
    if (
      isFinished &&
      rows.length === 0 &&
      typeof settings.header === 'number' &&
      /\S/.test(bytes.toString('latin1'))
    )
      request.warn(
        `${view.path} has no row from line ${settings.header} on, so none of it is read. Check the header option.`,
      );
    if (isAll) return undefined;
    if (isLastTry)
      throw new SourceError(
        `${view.path} has no header within ${length} bytes. Raise maxLineBytes, or use a glob that leaves it out.`,
      );
  }
}

function accept(table: Table, path: string, settings: CsvSettings, { warn }: RangeRequest): CsvLayout {
  const { delimiter, rows, header, alternative, lineOf } = table;
  const { cells, end } = rows[header];
  // The rows below a broken header must not be mistaken for one.
  const { fault } = settings.columns.size > 0 || rows[0].raw.startsWith('#') ? rows[header] : rows[0];
  if (fault) throw new SourceError(`the header of ${path} ${fault.problem}. ${fault.remedy}.`);
  if (cells.length > settings.maxColumns) throw tooWide(path, settings);
  if (settings.header === undefined) {
    const line = lineOf(rows[header]);
    const data = settings.columns.size > 0 ? dataAbove(table, settings) : undefined;
    if (data) {
      throw new SourceError(
        `${path} has its header, ${preview(cells)}, on line ${line}. Line ${lineOf(data)}, ${preview(data.cells)}, ` +
          `may be part of a title, or a row of data. Set header: ${line} to pass over what is above the header, ` +
          `or header: ['name', …] to read every line as a row.`,
      );
    }
    for (const doubt of doubtsAbout(table, settings))
      warn(`${path}: its header is taken to be ${preview(cells)}${doubt}`);
  }
  return {
    delimiter,
    names: cells,
    end,
    options: settings.layoutOptions,
    ...(alternative !== undefined && { alternativeLine: lineOf(rows[alternative]) }),
  };
}

/** Each ends a sentence that names the header, and says what settles it. */
function* doubtsAbout(
  { rows, header, alternative, lineOf }: Table,
  settings: CsvSettings,
): Generator<string> {
  const { cells, extent } = rows[header];
  const line = lineOf(rows[header]);
  const orComment = rows[0].raw.startsWith('#')
    ? " If lines that start with # are comments, set comment: '#'."
    : '';
  const hasGaps = settings.columns.size === 0 && cells.slice(1, extent).includes('');
  const gaps = hasGaps ? ', which has gaps, as a row of group names has' : '';
  if (header > 0) {
    yield (
      `, on line ${line}. What is above that, from ${preview(rows[0].cells[0])}, is passed over as a title. ` +
      `Set header: ${line} to say so, or header: ${lineOf(rows[0])} if that line is the header.${orComment}`
    );
  }
  if (alternative !== undefined) {
    const other = lineOf(rows[alternative]);
    yield (
      `, on line ${line}${gaps}, but may be ${preview(rows[alternative].cells)}, on line ${other}, below a title. ` +
      `Set header: ${line} or header: ${other} to say which.${orComment}`
    );
  }
  if (header > 0 || alternative !== undefined) return;
  if (settings.columns.size > 0 ? cells.some(looksLikeValue) : looksLikeData(rows, header)) {
    yield `, which looks like data. Set header: ${line} if that is right, or else header: ['name', …] to name the columns.`;
  } else if (hasGaps) {
    yield `${gaps}. Set header to the header's line number to say so, or to correct it.`;
  }
}

/** A row above the one with `columns` that fits that header, or that follows an earlier form of it. */
function dataAbove({ rows, header }: Table, { columns }: CsvSettings): Row | undefined {
  const names = rows[header].cells.map(folded);
  const typed = [...columns].filter(([, { isText }]) => !isText);
  const fits = ({ cells, extent, raw }: Row, index: number): boolean => {
    if (cells.length < rows[header].extent || extent > names.length || raw.startsWith('#')) return false;
    const values = typed.map(([key, { read }]) => read(cells[names.indexOf(key)] ?? ''));
    // A value that is only ambiguous is still of its type.
    if (values.some((value) => value instanceof Malformed && value.option !== null)) return false;
    if (values.some((value) => value !== null)) return true;
    if (extent < rows[header].extent || isSetApart(rows, header)) return false;
    return index > 0 || cells.some(looksLikeValue);
  };
  const isHeader = ({ cells, extent }: Row): boolean =>
    extent > 1 && cells.filter((cell) => cell !== '' && names.includes(folded(cell))).length * 2 > extent;
  return rows.slice(0, header).find((row, i) => fits(row, i) || (i > 0 && isHeader(rows[i - 1])));
}

function tooWide(path: string, { maxColumns }: CsvSettings): SourceError {
  return new SourceError(
    `${path} has more than ${maxColumns} columns. Check its delimiter and line ends, or raise maxColumns.`,
  );
}

/** No row has all of `columns`. */
function noHeader({ rows }: Table, path: string, settings: CsvSettings): SourceError {
  const { columns, header, maxColumns } = settings;
  if (rows.some(({ cells }) => cells.length > maxColumns)) return tooWide(path, settings);
  const missingIn = (row: Row) =>
    [...columns].filter(([key]) => !row.cells.some((cell) => folded(cell) === key));
  const nearest = rows.reduce((best, row) => (missingIn(row).length < missingIn(best).length ? row : best));
  const missing = missingIn(nearest).map(([, { name }]) => preview(name));
  return new SourceError(
    missing.length === 0
      ? `${path} has its columns on another line than ${String(header)}. Correct the header option.`
      : `${path} has no column ${missing.join(' or ')}: its header seems to be ${preview(nearest.cells)}. ` +
          `Correct columns, or set header: ['name', …] if it has no header.`,
  );
}

function bestTable(
  bytes: Buffer,
  text: TextInput<CsvLayout>,
  settings: CsvSettings,
  isFinished: boolean,
): Table {
  const raw = bytes.toString('latin1');
  // Excel's way to state the delimiter.
  const hint = /^"?sep=([ -~\t])"?[,;\t]*(?:\r\n?|\n)/i.exec(raw);
  const skipped = hint?.[0].length ?? 0;
  const stated = settings.delimiter ?? hint?.[1];
  const { quote, escape, comment } = settings;
  const present = DELIMITERS.filter((mark) => raw.includes(mark) && mark !== quote && mark !== escape);
  const headerStart = typeof settings.header === 'number' ? lineStart(raw, settings.header) : undefined;
  // Some programs write the header as a comment.
  const isComment =
    headerStart !== undefined && comment !== undefined && raw.startsWith(comment, headerStart);
  const from = isComment ? headerStart + comment.length : (headerStart ?? skipped);
  const decoder = text.decoder();
  const lineOf = ({ start }: Row): number => raw.slice(0, start - text.textStart).split(/\r\n?|\n/).length;

  const tables = (stated ? [stated] : present.length > 0 ? present : [',']).map((delimiter): Table => {
    const sample = firstRows(
      bytes.subarray(from),
      text.textStart + from,
      { delimiter, decoder, isFinished },
      settings,
    );
    return { delimiter, lineOf, ...sample, ...headerIn(sample.rows, settings) };
  });
  const best = tables.reduce((a, b) => (fitOf(b, settings) > fitOf(a, settings) ? b : a));
  if (stated || best.rows[best.header]?.cells.length !== 1) return best;
  const splitsHeader = ({ rows, header }: Table): boolean =>
    rows[header]?.start === best.rows[best.header].start && rows[header].cells.length > 1;
  // With one column, a semicolon or a bar in a value is no reason to split there.
  // But where there may be a title and a table, its rows must be reported, and not read as single values.
  return tables.find(splitsHeader) ?? (best.alternative === undefined ? { ...best, delimiter: ',' } : best);
}

/** Empty rows do not count, however many there are. */
function firstRows(
  bytes: Buffer,
  start: number,
  { delimiter, decoder, isFinished }: { delimiter: string; decoder: Decoder; isFinished: boolean },
  settings: CsvSettings,
): Sample {
  const { maxLineBytes, maxColumns } = settings;
  const dialect = { ...dialectOf(delimiter, settings), trim: true };
  const splitter = pastHoles(new RowSplitter(start, dialect, maxLineBytes), start);
  const rows: Row[] = [];
  const blanks: Row[] = [];
  for (let at = 0; at < bytes.length && rows.length < SAMPLED_ROWS; at += STEP_BYTES) {
    const isLast = at + STEP_BYTES >= bytes.length;
    const spans = [
      ...splitter.push(bytes.subarray(at, at + STEP_BYTES)),
      ...(isLast ? splitter.end(isFinished) : []),
    ].filter(({ raw }) => raw !== '');
    const decoded = spans.map(({ raw }) => (typeof raw === 'string' ? decoder.decodeRaw(raw) : raw));
    fieldsOf(decoded, dialect, maxColumns).forEach((fields, i) => {
      // A malformed row still counts as one, for the reader to report.
      const [cells, fault] = Array.isArray(fields) ? [fields] : [['a malformed row'], fields];
      // What lies past the limit on columns is not known to be empty.
      const extent =
        cells.length > maxColumns ? cells.length : cells.findLastIndex((cell) => cell !== '') + 1;
      const raw = typeof decoded[i] === 'string' ? decoded[i] : '';
      const row = { start: spans[i].start, end: spans[i].end, raw, fault, cells, extent };
      if (extent > 0) rows.push(row);
      else if (isBlankRecord(raw, dialect, maxColumns)) blanks.push(row);
    });
  }
  return { rows: rows.slice(0, SAMPLED_ROWS), blanks };
}

function lineStart(raw: string, line: number): number {
  const ends = /\r\n?|\n/g;
  for (let passed = 1; passed < line; passed++) if (!ends.test(raw)) return raw.length;
  return ends.lastIndex;
}

/** Mostly the number of rows as wide as the header. The width settles a tie. */
function fitOf({ rows, header, alternative }: Table, { maxColumns }: CsvSettings): number {
  const widest = Math.max(0, ...rows.map((row) => row.extent)) / maxColumns;
  if (header < 0) return widest - 2;
  const fitBelow = (index: number): number => {
    const { cells, extent } = rows[index];
    if (cells.length === 1) return 0;
    const fitting = rows
      .slice(index)
      .filter((row) => row.cells.length >= extent && row.extent <= cells.length);
    return fitting.length + extent / maxColumns;
  };
  // A header that was not chosen loses a tie.
  return Math.max(fitBelow(header), alternative === undefined ? 0 : fitBelow(alternative) - 0.5);
}

function headerIn(rows: readonly Row[], { columns, header }: CsvSettings): HeaderGuess {
  if (rows.length === 0) return { header: -1 };
  if (typeof header === 'object') return { header: 0 };
  if (columns.size === 0) return header === undefined ? guessHeader(rows) : { header: 0 };
  const hasColumns = ({ cells }: Row): boolean => {
    const names = new Set(cells.map(folded));
    return [...columns.keys()].every((key) => names.has(key));
  };
  return { header: rows.slice(0, header === undefined ? undefined : 1).findIndex(hasColumns) };
}
