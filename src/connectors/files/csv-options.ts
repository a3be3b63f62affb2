// What `csvFileStream` takes and gives. The package exports these types, so none may need Node's types.
import type { FileOptions, TextFormatOptions } from './options.js';

interface ColumnValues {
  string: string;
  number: number;
  bigint: bigint;
  boolean: boolean;
  date: Date;
}

/** With a `?`, an empty cell or one of `nullValues` gives `null`. */
export type ColumnType = keyof ColumnValues | `${keyof ColumnValues}?`;

/** The types of CSV columns, by name. */
export type CsvColumns = Readonly<Record<string, ColumnType>>;

type ValueOf<Type> = Type extends `${infer Base extends keyof ColumnValues}?`
  ? ColumnValues[Base] | null
  : ColumnValues[Type & keyof ColumnValues];

/**
 * The declared columns with their types, and any others as strings. A name that may have capitals may be missing.
 * With `nullValues`, `Null` is `null`, which those others may then be.
 */
export type CsvRow<
  Columns extends CsvColumns = Record<never, never>,
  KeepCase extends boolean = false,
  Null extends null = never,
> = {
  -readonly [Name in keyof Columns]: ValueOf<Columns[Name]>;
} & Record<KeepCase extends true ? string : Lowercase<string>, string | Null> &
  Record<string, string | Null | undefined>;

/** What `csvFileStream` takes. */
export interface CsvFileOptions<Columns extends CsvColumns = CsvColumns, KeepCase extends boolean = boolean>
  extends TextFormatOptions, FileOptions {
  /** Columns that every file must have, in any letter case, and their types. Rows spell them as you do here. */
  readonly columns?: Columns;
  /** Other columns keep the header's letter case. Default: false, so their names are in lower case. */
  readonly keepCase?: KeepCase;
  /** One character. Default: a comma, semicolon, tab or `|`, told from each file's first rows. */
  readonly delimiter?: string;
  /** The header's line number, or the names for files that have none. Default: the first row below any title. */
  readonly header?: number | readonly string[];
  /** What encloses a field, or `false` if nothing does. Default: `"`, with a check for stray quotes. */
  readonly quote?: string | false;
  /** What makes the next character part of a value, in or out of quotes, such as `'\\'`. Default: nothing, with a check for backslashes. */
  readonly escape?: string | false;
  /** Lines that start with this, such as `'#'`, are passed over. */
  readonly comment?: string;
  /** Cells that mean `null`, as the file spells them, such as `['\\N', 'NA']`. */
  readonly nullValues?: readonly string[];
  /** Drops spaces around a value, unless they are within its quotes. Default: true. */
  readonly trim?: boolean;
  /** The decimal mark. It settles whether `1.234` is above a thousand. */
  readonly decimal?: '.' | ',';
  /** Settles whether `01/02/2024` is in February (`'dmy'`) or January (`'mdy'`). */
  readonly dateOrder?: 'dmy' | 'mdy';
  /** The IANA zone of dates and times that have no offset, such as `'Europe/Berlin'`. Default: UTC. */
  readonly timeZone?: string;
  /** Settles a time that a clock change in `timeZone` repeats or skips. Default: it is refused. */
  readonly disambiguation?: 'earlier' | 'later';
  /** The most columns that a file may have. Default: 16,384. */
  readonly maxColumns?: number;
}

export const CSV_OPTIONS = [
  'columns',
  'keepCase',
  'delimiter',
  'header',
  'quote',
  'escape',
  'comment',
  'nullValues',
  'trim',
  'decimal',
  'dateOrder',
  'timeZone',
  'disambiguation',
  'maxColumns',
];
