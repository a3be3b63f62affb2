// The format behind `csvFileStream`. The header is found by the first cut, and carried to every piece.
import type { FileFormat } from '../file-format.js';
import type { CsvFileOptions } from '../csv-options.js';
import type { FileSettings } from '../options.js';
import { resumeAt } from './text-cut.js';
import type { CellReader } from './csv-cells.js';
import { findHeader, type CsvLayout } from './csv-header.js';
import { fieldsOf, RowSplitter } from './csv-rows.js';
import { csvSettingsOf, folded, tidied, type CsvSettings } from './csv-settings.js';
import { Malformed } from '../../bad-input.js';
import { cutSpans } from './spans.js';
import { fromWholeLine, TextFiles } from './text-files.js';
import type { TextPiece } from './text-piece.js';

type Row = Record<string, unknown>;

export function csvFormat(options: CsvFileOptions, fileSettings: FileSettings): FileFormat<Row> {
  const settings = csvSettingsOf(options, fileSettings);
  const files = new TextFiles<CsvLayout>(fileSettings);
  return {
    cut: (file, request) =>
      files.cut(file, request, async (text) => {
        const header = text.layout
          ? { layout: text.layout, end: text.textStart }
          : await findHeader(text, settings, request);
        // A finished file with no rows is done. Should it grow after all, its header is looked for again.
        if (!header)
          return { pieces: [], offset: request.finished ? file.size : request.offset, more: false };
        const { layout } = header;
        const start = await resumeAt(text.view, header.end, await fromWholeLine(text, request));
        const splitter = new RowSplitter(start, { ...layout, trim: settings.trim }, settings.maxLineBytes);
        return { ...(await cutSpans(text.view, start, splitter, request)), layout };
      }),
    read: (file, piece, logger, deadLetter) =>
      files.read(file, piece, { logger, deadLetter }, (text, layout) => rowsOf(text, layout, settings)),
  };
}

async function* rowsOf(
  text: TextPiece,
  { delimiter, names }: CsvLayout,
  settings: CsvSettings,
): AsyncGenerator<Row[]> {
  const dialect = { delimiter, trim: settings.trim };
  const { maxColumns } = settings;
  const toRow = rowBuilder(names, settings);
  for await (const spans of text.spans(new RowSplitter(text.start, dialect, settings.maxLineBytes))) {
    const decoded = spans.map(({ raw }) => (typeof raw === 'string' ? text.decoder.decodeRaw(raw) : raw));
    const rows: Row[] = [];
    fieldsOf(decoded, dialect, maxColumns).forEach((fields, i) => {
      if (Array.isArray(fields) && fields.length <= maxColumns && fields.every(isBlank)) return;
      if (Array.isArray(fields) && repeats(names, fields))
        return text.warn('has rows that repeat its header, as joined files do. They are passed over.');
      const row = Array.isArray(fields) ? toRow(fields) : fields;
      if (row instanceof Malformed) text.faults.add(row, { ...spans[i], raw: decoded[i] });
      else rows.push(row);
    });
    if (rows.length > 0) yield rows;
  }
}

/** With one column, a value may well equal its name. */
function repeats(header: readonly string[], fields: readonly string[]): boolean {
  if (header.length < 2 || fields.length !== header.length) return false;
  // Trimming drops a byte-order mark too.
  return header.every((name, i) => fields[i].trim() === name.trim());
}

function isBlank(field: string): boolean {
  return field.trim() === '';
}

function rowBuilder(header: readonly string[], settings: CsvSettings): (fields: string[]) => Row | Malformed {
  const { maxColumns } = settings;
  const columns = columnsOf(header, settings);
  // A spreadsheet may pad every row, the header too, with empty cells.
  const named = header.findLastIndex((name) => !isBlank(name)) + 1;
  // On a copy of this, `__proto__` is a property like any other.
  const blank = Object.fromEntries(columns.slice(0, named).map(({ name }) => [name, undefined]));
  return (fields) => {
    const count = fields.length;
    if (
      count < named ||
      count > maxColumns ||
      (count > header.length && !fields.slice(header.length).every(isBlank))
    ) {
      const found =
        count > maxColumns ? `over ${maxColumns} fields` : `${count} field${count > 1 ? 's' : ''}`;
      const remedy = count > named ? 'Put quotes around any value that holds the delimiter' : undefined;
      return new Malformed(`has ${found}, where the header has ${named}`, remedy);
    }
    const row: Row = { ...blank };
    for (let i = 0; i < columns.length && i < count; i++) {
      const { name, read } = columns[i];
      const value = read ? read(fields[i]) : fields[i];
      if (value instanceof Malformed) return value;
      if (i < named || value !== '') row[name] = value;
    }
    return row;
  };
}

/** An empty name becomes `column3`, and a repeated one `name_2`, unless the header has those already. */
function columnsOf(header: readonly string[], settings: CsvSettings): { name: string; read?: CellReader }[] {
  const spell = settings.keepCase ? tidied : folded;
  const inHeader = new Set(header.map(folded));
  const taken = new Set<string>();
  return header.map((given, i) => {
    const base = spell(given) || `column${i + 1}`;
    const isFree = (name: string): boolean =>
      !taken.has(folded(name)) && (name === spell(given) || !inHeader.has(folded(name)));
    let name = base;
    for (let repeat = 2; !isFree(name); repeat++) name = `${base}_${repeat}`;
    taken.add(folded(name));
    return settings.columns.get(folded(name)) ?? { name };
  });
}
