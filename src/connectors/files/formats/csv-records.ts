// Makes a record of a CSV row's fields, keyed by the header's names.
import { preview } from '../../../core/preview.js';
import { Malformed } from '../../bad-input.js';
import type { CellReader } from './csv-cells.js';
import { isBlank, rawFieldsOf, type Dialect } from './csv-fields.js';
import type { CsvLayout } from './csv-header.js';
import { folded, tidied, type CsvSettings } from './csv-settings.js';

export type CsvRecord = Record<string, unknown>;

export function recordBuilder(
  layout: CsvLayout,
  dialect: Dialect,
  settings: CsvSettings,
): (row: string, fields: string[]) => CsvRecord | Malformed {
  const { names } = layout;
  const { maxColumns, nullValues } = settings;
  const columns = columnsOf(names, settings);
  // A spreadsheet may pad every row, the header too, with empty cells.
  const named = names.findLastIndex((name) => !isBlank(name)) + 1;
  // On a copy of this, `__proto__` is a property like any other.
  const blank = Object.fromEntries(columns.slice(0, named).map(({ name }) => [name, undefined]));
  const marks = [dialect.quote, dialect.escape].filter((mark) => mark !== undefined);

  return (row, fields) => {
    const count = fields.length;
    if (
      count < named ||
      count > maxColumns ||
      (count > names.length && !fields.slice(names.length).every(isBlank))
    ) {
      const found =
        count > maxColumns ? `over ${maxColumns} fields` : `${count} field${count > 1 ? 's' : ''}`;
      return new Malformed(
        `has ${found}, where the header has ${named}: ${preview(names.slice(0, named))}, ` +
          `with the delimiter ${preview(layout.delimiter)}`,
        remedyForWidth(row, count > named, layout, settings),
      );
    }
    // A null is known by how it is written: "NA" in quotes and an escaped \\N are text.
    const isMarked = nullValues.size > 0 && marks.some((mark) => row.includes(mark));
    const raw = isMarked ? rawFieldsOf(row, dialect, maxColumns) : fields;
    const record: CsvRecord = { ...blank };
    for (let i = 0; i < columns.length && i < count; i++) {
      const { name, read } = columns[i];
      if (i >= named && fields[i] === '' && !read) continue;
      const isNull = nullValues.size > 0 && nullValues.has(raw[i]);
      const value = read ? read(fields[i], isNull) : isNull ? null : fields[i];
      if (value instanceof Malformed) return value;
      record[name] = value;
    }
    return record;
  };
}

function remedyForWidth(row: string, isWide: boolean, layout: CsvLayout, settings: CsvSettings): string {
  const { alternativeLine, names } = layout;
  const hasComment = settings.comment === undefined && [row, names[0]].some((text) => text.startsWith('#'));
  const isGuessed = settings.header === undefined || settings.delimiter === undefined;
  const remedy = [
    hasComment && "set comment: '#' if lines that start with # are comments",
    settings.escape === undefined && row.includes('\\') && "set escape: '\\\\' if backslashes are escapes",
    settings.quote === undefined && row.includes('"') && 'set quote: false if quotes are ordinary characters',
    isWide ? 'put quotes around any value that holds the delimiter' : 'correct the file',
    alternativeLine
      ? `set header: ${alternativeLine} if that line is the header and what is above it a title`
      : isGuessed && 'set header or delimiter if they were guessed wrongly',
  ]
    .filter(Boolean)
    .join(', or ');
  return remedy[0].toUpperCase() + remedy.slice(1);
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
