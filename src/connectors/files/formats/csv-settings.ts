import { oneOf, wholeNumber } from '../../../core/option-checks.js';
import { SetupError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';
import { TimeZone } from '../../../data/time-zone.js';
import type { CsvFileOptions } from '../csv-options.js';
import type { FileSettings } from '../options.js';
import { CELL_TYPES, cellReader, type CellReader } from './csv-cells.js';
import type { Dialect } from './csv-fields.js';

/** As many as a spreadsheet has. */
const DEFAULT_MAX_COLUMNS = 16_384;
const PUNCTUATION = /^[!-/:-@[-^`{-~]$/;

interface Column {
  readonly name: string;
  readonly isText: boolean;
  readonly read: CellReader;
}

export interface CsvSettings extends Pick<
  CsvFileOptions,
  'delimiter' | 'header' | 'quote' | 'escape' | 'comment'
> {
  /** By their normalised names. */
  readonly columns: ReadonlyMap<string, Column>;
  readonly nullValues: ReadonlySet<string>;
  /** The options that decide a file's layout, as one text to store with it. */
  readonly layoutOptions: string;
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

export function dialectOf(delimiter: string, { quote = '"', escape, comment, trim }: CsvSettings): Dialect {
  // A quote that escapes itself is a doubled quote, which is always understood.
  return {
    delimiter,
    quote: quote || undefined,
    escape: (escape !== quote && escape) || undefined,
    comment,
    trim,
  };
}

/** The options, checked, with their defaults. */
export function csvSettingsOf(options: CsvFileOptions, { maxLineBytes }: FileSettings): CsvSettings {
  const { delimiter, header, quote, escape, comment, columns: types = {}, decimal, dateOrder } = options;
  checkDialect(options);
  const nullValues = nullValuesOf(options);
  const { disambiguation } = options;
  const zone = options.timeZone === undefined ? undefined : new TimeZone(options.timeZone);
  if (disambiguation !== undefined) oneOf('disambiguation', disambiguation, ['earlier', 'later']);
  if (disambiguation !== undefined && !zone)
    throw new SetupError('disambiguation is for clock changes, and UTC has none. Set timeZone too.');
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

  const columns = new Map<string, Column>();
  for (const [name, type] of Object.entries(types)) {
    oneOf(`the type of ${preview(name)} in columns`, type, CELL_TYPES);
    const key = folded(name);
    if (columns.has(key))
      throw new SetupError(`columns has ${preview(name)} twice, since letter case and spaces do not count.`);
    if (typeof header === 'object' && !header.some((given) => folded(given) === key))
      throw new SetupError(`columns has ${preview(name)}, and header does not. Spell them alike.`);
    const read = cellReader(name, type, { decimal, dateOrder, zone, disambiguation, nullValues });
    columns.set(key, { name, isText: type.startsWith('string'), read });
  }
  if (zone && !Object.values(types).some((type) => type.startsWith('date'))) {
    throw new SetupError(
      "timeZone is for columns of type 'date', and there is none. Declare one, as in columns: { at: 'date' }.",
    );
  }
  return {
    delimiter,
    header,
    quote,
    escape,
    comment,
    nullValues,
    // Names may be many, and the layout has them anyway.
    layoutOptions: JSON.stringify({ delimiter, header: isNames || header, quote, escape, comment }),
    columns,
    maxLineBytes,
    maxColumns,
    keepCase: oneOf('keepCase', options.keepCase ?? false, [true, false]),
    trim: oneOf('trim', options.trim ?? true, [true, false]),
  };
}

function checkDialect({ delimiter, quote = '"', escape, comment }: CsvFileOptions): void {
  if (delimiter !== undefined && (typeof delimiter !== 'string' || !/^[^\r\n\x80-\uffff]$/.test(delimiter)))
    throw new SetupError(
      `delimiter is ${preview(delimiter)}. Use one ASCII character, such as ';' or '\\t'.`,
    );
  for (const [name, mark, example] of [
    ['quote', quote, "'"],
    ['escape', escape, '\\'],
  ] as const) {
    if (mark === undefined || mark === false) continue;
    if (typeof mark !== 'string' || !PUNCTUATION.test(mark))
      throw new SetupError(
        `${name} is ${preview(mark)}. Use one ASCII punctuation mark, such as ${preview(example)}, or false.`,
      );
    if (mark === delimiter)
      throw new SetupError(`delimiter and ${name} are both ${preview(mark)}. Use a character for each.`);
  }
  if (comment === undefined) return;
  if (typeof comment !== 'string' || !/^[!-~][ -~]*$/.test(comment))
    throw new SetupError(
      `comment is ${preview(comment)}. Use the ASCII text that starts a comment line, such as '#' or '//'.`,
    );
  if ([delimiter, quote, escape].includes(comment[0]))
    throw new SetupError(
      `comment is ${preview(comment)}, but a row may start with its delimiter, quote or escape. Use another text.`,
    );
}

function nullValuesOf({ nullValues = [] }: CsvFileOptions): Set<string> {
  if (!Array.isArray(nullValues) || !nullValues.every((value) => typeof value === 'string'))
    throw new SetupError(
      `nullValues is ${preview(nullValues)}. Use an array of texts, such as ['NA', '\\\\N'].`,
    );
  return new Set(nullValues);
}
