import { oneOf, wholeNumber } from '../../../core/option-checks.js';
import { SetupError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';
import type { CsvFileOptions } from '../csv-options.js';
import type { FileSettings } from '../options.js';
import { CELL_TYPES, cellReader, type CellReader } from './csv-cells.js';

/** As many as a spreadsheet has. */
const DEFAULT_MAX_COLUMNS = 16_384;

export interface CsvSettings extends Pick<CsvFileOptions, 'delimiter' | 'header'> {
  /** By their folded names. */
  readonly columns: ReadonlyMap<string, { readonly name: string; readonly read: CellReader }>;
  readonly keepCase: boolean;
  readonly trim: boolean;
  readonly maxLineBytes: number;
  readonly maxColumns: number;
}

/** How a header's name is compared. */
export function folded(name: string): string {
  return tidied(name).toLowerCase();
}

export function tidied(name: string): string {
  return name.normalize().trim().replace(/\s+/g, ' ');
}

/** The options, checked, with their defaults. */
export function csvSettingsOf(options: CsvFileOptions, { maxLineBytes }: FileSettings): CsvSettings {
  const { delimiter, header, columns: types = {}, decimal, dateOrder } = options;
  if (delimiter !== undefined && (typeof delimiter !== 'string' || !/^[^"\r\n\x80-\uffff]$/.test(delimiter)))
    throw new SetupError(
      `delimiter is ${preview(delimiter)}. Use one ASCII character, such as ';' or '\\t'.`,
    );
  const isNames =
    Array.isArray(header) && header.length > 0 && header.every((name) => typeof name === 'string');
  if (header !== undefined && !isNames && !(Number.isSafeInteger(header) && (header as number) >= 1))
    throw new SetupError(
      `header is ${preview(header)}. Use a line number from 1, or an array of column names.`,
    );
  if (decimal !== undefined) oneOf('decimal', decimal, ['.', ',']);
  if (dateOrder !== undefined) oneOf('dateOrder', dateOrder, ['dmy', 'mdy']);
  if (typeof types !== 'object' || types === null || Array.isArray(types))
    throw new SetupError(`columns is ${preview(types)}. Use an object, such as { price: 'number' }.`);

  const maxColumns = wholeNumber(options.maxColumns ?? DEFAULT_MAX_COLUMNS, 'maxColumns', 1, 2 ** 23);
  if (typeof header === 'object' && header.length > maxColumns)
    throw new SetupError(`header has ${header.length} names, more than ${maxColumns}. Raise maxColumns.`);

  const columns = new Map<string, { name: string; read: CellReader }>();
  for (const [name, type] of Object.entries(types)) {
    oneOf(`the type of ${preview(name)} in columns`, type, CELL_TYPES);
    const key = folded(name);
    if (columns.has(key))
      throw new SetupError(`columns has ${preview(name)} twice, since letter case and spaces do not count.`);
    if (typeof header === 'object' && !header.some((given) => folded(given) === key))
      throw new SetupError(`columns has ${preview(name)}, and header does not. Spell them alike.`);
    columns.set(key, { name, read: cellReader(name, type, { decimal, dateOrder }) });
  }
  return {
    delimiter,
    header,
    columns,
    maxLineBytes,
    maxColumns,
    keepCase: oneOf('keepCase', options.keepCase ?? false, [true, false]),
    trim: oneOf('trim', options.trim ?? true, [true, false]),
  };
}
