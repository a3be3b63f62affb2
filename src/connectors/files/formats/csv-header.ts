// Tells a CSV file's delimiter and header from its first rows, passing over a title above them.
import { SourceError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';
import type { CutRequest } from '../file-format.js';
import { WINDOW_BYTES } from '../file-view.js';
import { fieldsOf, RowSplitter } from './csv-rows.js';
import { folded, type CsvSettings } from './csv-settings.js';
import type { Malformed } from '../../bad-input.js';
import type { TextToCut } from './text-files.js';

/** Of two that fit equally, the earlier is less likely to be part of a value. */
const DELIMITERS = ['\t', ';', ',', '|'];
/** However short its lines must be, this much of a file is searched. */
const MIN_SEARCH_BYTES = 1024 * 1024;
const SAMPLED_ROWS = 100;
/** How much is split into rows at a time, until there are enough. */
const STEP_BYTES = 4096;
/** Fewer lines without a delimiter may be a title whose table is not written yet. */
const MIN_ROWS_OF_ONE_COLUMN = 10;
const NUMERIC = /^[-+]?\d[\d.,/:-]*$/;

export interface CsvLayout {
  readonly delimiter: string;
  /** As the file spells them. */
  readonly names: readonly string[];
}

export interface Header {
  readonly layout: CsvLayout;
  /** Where the rows below it start. */
  readonly end: number;
}

type Decoder = ReturnType<TextToCut<CsvLayout>['decoder']>;

interface Row {
  readonly start: number;
  readonly end: number;
  readonly cells: readonly string[];
  readonly fault?: Malformed;
  /** The number of cells up to the last that is not empty. */
  readonly extent: number;
}

interface Table {
  readonly delimiter: string;
  /** Without the empty ones. */
  readonly rows: readonly Row[];
  /** The header's index in `rows`, or -1. */
  readonly header: number;
}

/** `undefined` while the file is too short to tell, or has no rows. */
export async function findHeader(
  text: TextToCut<CsvLayout>,
  settings: CsvSettings,
  request: CutRequest,
): Promise<Header | undefined> {
  const { view, textStart } = text;
  const searchBytes = Math.max(MIN_SEARCH_BYTES, settings.maxLineBytes);
  for (let length = WINDOW_BYTES; ; length = Math.min(4 * length, searchBytes)) {
    const bytes = await view.bytes(textStart, textStart + length);
    const isAll = textStart + length >= view.size;
    const isFinished = isAll && request.finished;
    const table = bestTable(bytes, text, settings, isFinished);
    const { delimiter, rows, header } = table;
    const isMany = rows.length >= MIN_ROWS_OF_ONE_COLUMN;
    const isLastTry = isFinished || length >= searchBytes;

    if (typeof settings.header === 'object' && rows.length > 0)
      return { layout: { delimiter, names: settings.header }, end: rows[0].start };
    const isPlain = rows[header]?.extent > 1 || settings.columns.size > 0 || settings.header !== undefined;
    if (
      header >= 0 &&
      (isPlain || isMany || isLastTry) &&
      (header < rows.length - 1 || rows.length === SAMPLED_ROWS || (isLastTry && !isAll))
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

function accept(
  { delimiter, rows, header }: Table,
  path: string,
  settings: CsvSettings,
  { warn }: CutRequest,
): Header {
  const { cells, end, extent } = rows[header];
  // The rows below a broken header must not be mistaken for one.
  const { fault } = settings.columns.size > 0 ? rows[header] : rows[0];
  if (fault) throw new SourceError(`the header of ${path} ${fault.problem}. ${fault.remedy}.`);
  if (cells.length > settings.maxColumns) throw tooWide(path, settings);
  if (settings.header === undefined && header > 0) {
    warn(
      `${path}: its header is taken to be ${preview(cells)}. What is above that, from ${preview(rows[0].cells[0])}, ` +
        `is passed over as a title. Set header to the header's line number to say so, or to correct it.`,
    );
  } else if (settings.header === undefined && cells.some((cell) => NUMERIC.test(cell))) {
    warn(
      `${path}: its header is taken to be ${preview(cells)}, which looks like data. ` +
        `Set header: 1 if that is right, or else header: ['name', …] to name the columns.`,
    );
  } else if (
    settings.header === undefined &&
    settings.columns.size === 0 &&
    cells.slice(1, extent).includes('')
  ) {
    warn(
      `${path}: its header is taken to be ${preview(cells)}, which has gaps, as a row of group names has. ` +
        `Set header to the header's line number to say so, or to correct it.`,
    );
  }
  return { layout: { delimiter, names: cells }, end };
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
  text: TextToCut<CsvLayout>,
  settings: CsvSettings,
  isFinished: boolean,
): Table {
  const raw = bytes.toString('latin1');
  // Excel's way to state the delimiter.
  const hint = /^"?sep=([ -~\t])"?[,;\t]*(?:\r\n?|\n)/i.exec(raw);
  const skipped = hint?.[0].length ?? 0;
  const stated = settings.delimiter ?? hint?.[1];
  const present = DELIMITERS.filter((delimiter) => raw.includes(delimiter));
  const headerStart = typeof settings.header === 'number' ? lineStart(raw, settings.header) : undefined;
  const from = headerStart ?? skipped;
  const decoder = text.decoder();

  const tables = (stated ? [stated] : present.length > 0 ? present : [',']).map((delimiter): Table => {
    const rows = firstRows(
      bytes.subarray(from),
      text.textStart + from,
      { delimiter, decoder, isFinished },
      settings,
    );
    return { delimiter, rows, header: headerIn(rows, settings) };
  });
  const best = tables.reduce((a, b) => (fitOf(b, settings) > fitOf(a, settings) ? b : a));
  // With one column, a semicolon or a bar in a value is no reason to split there.
  return stated || best.rows[best.header]?.cells.length !== 1 ? best : { ...best, delimiter: ',' };
}

/** Empty rows do not count, however many there are. */
function firstRows(
  bytes: Buffer,
  start: number,
  { delimiter, decoder, isFinished }: { delimiter: string; decoder: Decoder; isFinished: boolean },
  { maxLineBytes, maxColumns }: CsvSettings,
): Row[] {
  const dialect = { delimiter, trim: true };
  const splitter = new RowSplitter(start, dialect, maxLineBytes);
  const rows: Row[] = [];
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
      if (extent > 0) rows.push({ start: spans[i].start, end: spans[i].end, fault, cells, extent });
    });
  }
  return rows.slice(0, SAMPLED_ROWS);
}

function lineStart(raw: string, line: number): number {
  const ends = /\r\n?|\n/g;
  for (let passed = 1; passed < line; passed++) if (!ends.test(raw)) return raw.length;
  return ends.lastIndex;
}

/** Mostly the number of rows as wide as the header. The width settles a tie. */
function fitOf({ rows, header }: Table, { maxColumns }: CsvSettings): number {
  const widest = Math.max(0, ...rows.map((row) => row.extent)) / maxColumns;
  if (header < 0) return widest - 2;
  const { cells, extent } = rows[header];
  if (cells.length === 1) return 0;
  const fitting = rows
    .slice(header)
    .filter((row) => row.cells.length >= extent && row.extent <= cells.length);
  return fitting.length + extent / maxColumns;
}

function headerIn(rows: readonly Row[], { columns, header }: CsvSettings): number {
  if (rows.length === 0) return -1;
  if (typeof header === 'object') return 0;
  if (columns.size > 0) {
    return rows.slice(0, header === undefined ? undefined : 1).findIndex(({ cells }) => {
      const names = new Set(cells.map(folded));
      return [...columns.keys()].every((key) => names.has(key));
    });
  }
  return header === undefined ? belowTitle(rows) : 0;
}

function namesIn({ cells }: Row): number {
  return cells.filter((cell) => cell !== '').length;
}

/** A title is narrower than the table below it. */
function belowTitle(rows: readonly Row[]): number {
  const wide = rows.filter((row) => row.extent > 1);
  if (wide.length === 0) return 0;
  const counts = new Map<number, number>();
  for (const { extent } of wide) counts.set(extent, (counts.get(extent) ?? 0) + 1);
  const [[usual]] = [...counts].sort(([a, countOfA], [b, countOfB]) => countOfB - countOfA || a - b);
  const full = wide.find((row) => row.extent >= usual)!;
  const isData = full.cells.some((cell) => NUMERIC.test(cell));
  // A narrower row is the header all the same if it only lacks a last name, or if data follows at once.
  const above = rows[rows.indexOf(full) - 1] as Row | undefined;
  const lacksName = above?.cells.length === full.cells.length && namesIn(above) * 2 > usual;
  const chosen =
    above && above.extent > 1 && above.end === full.start && (isData || lacksName) ? above : full;

  const index = rows.indexOf(chosen);
  const below = rows.slice(index);
  const isTable = below.filter((row) => row.cells.length > 1).length * 2 > below.length;
  // Otherwise it has one column, some of whose values hold the delimiter.
  const isAlone = below.length === 1 && index > 1;
  return isTable && !isAlone && !chosen.cells.every((cell) => NUMERIC.test(cell)) ? index : 0;
}
