// The package exports these options, so no declaration here may need Node's types, even through an import.
import { SetupError } from '../../../core/errors.js';
import { oneOf, wholeNumber } from '../../../core/option-checks.js';
import { preview } from '../../../core/preview.js';

const WRITABLE_TYPES = ['text', 'int', 'long', 'double', 'float', 'boolean', 'bytes', 'null'] as const;
const COMPRESSIONS = ['none', 'record', 'block'] as const;

/** One of Hadoop's classes: `'text'` is `Text`, `'int'` is `IntWritable`, and so on. */
export type WritableType = (typeof WRITABLE_TYPES)[number];

export type Compression = (typeof COMPRESSIONS)[number];

/** What `saveAsObjectFiles` takes. */
export interface ObjectSaveOptions {
  /** The most that a record may take. Default: 64 MiB. Above 128 MiB, `objectFiles` needs the option too. */
  readonly maxRecordBytes?: number;
}

/** What `saveAsHadoopFiles` takes. */
export interface HadoopSaveOptions {
  /** A key, a tab and a value on each line (the default), or a SequenceFile. */
  readonly format?: 'text' | 'sequence';
  /** Whether a SequenceFile compresses nothing (the default), each value, or blocks of records. */
  readonly compression?: Compression;
  /** The class of a SequenceFile's keys. By default a string is `'text'`, a number `'double'` and a bigint `'long'`. */
  readonly keyType?: WritableType;
  /** As `keyType`, for the values. */
  readonly valueType?: WritableType;
  /** The most that a SequenceFile's pair may take. Default: 64 MiB. `sequenceFiles` has a limit of its own. */
  readonly maxRecordBytes?: number;
}

/** What `saveAsCsvFiles` takes. */
export interface CsvSaveOptions {
  /** The properties to save, in order, or the names of an array's items. Default: those that a part's records have. */
  readonly columns?: readonly string[];
  /** Whether each part starts with the names of the columns. Default: true, if they have names. */
  readonly header?: boolean;
  /** One character. Default: a comma. */
  readonly delimiter?: string;
  /** Whether a text that a spreadsheet would run as a formula gets a `'` before it. Default: true. */
  readonly escapeFormulas?: boolean;
}

/** The `maxRecordBytes` option of a writer or a reader, checked. */
export function recordLimit(maxRecordBytes: number): number {
  return wholeNumber(maxRecordBytes, 'maxRecordBytes', 1024, 2 ** 30);
}

export function checkHadoopOptions(options: HadoopSaveOptions): void {
  const { format, compression, keyType, valueType } = options;
  if (format !== undefined) oneOf('format', format, ['text', 'sequence']);
  if (compression !== undefined) oneOf('compression', compression, COMPRESSIONS);
  if (keyType !== undefined) oneOf('keyType', keyType, WRITABLE_TYPES);
  if (valueType !== undefined) oneOf('valueType', valueType, WRITABLE_TYPES);
  if (format === 'sequence') return;
  for (const name of ['compression', 'keyType', 'valueType', 'maxRecordBytes'] as const) {
    if (options[name] === undefined || options[name] === 'none') continue;
    throw new SetupError(`${name} is only for SequenceFiles. Add format: 'sequence', or leave it out.`);
  }
}

export function checkCsvOptions({ columns, header, delimiter = ',', escapeFormulas }: CsvSaveOptions): void {
  if (header !== undefined) oneOf('header', header, [true, false]);
  if (escapeFormulas !== undefined) oneOf('escapeFormulas', escapeFormulas, [true, false]);
  if (typeof delimiter !== 'string' || !/^[^"\r\n]$/u.test(delimiter)) {
    throw new SetupError(
      `delimiter is ${preview(delimiter)}. Use one character that is no quote or line break, such as ';'.`,
    );
  }
  if (columns === undefined) return;
  const areNames = Array.isArray(columns) && columns.every((name) => typeof name === 'string');
  if (!areNames || columns.length === 0 || new Set(columns).size < columns.length) {
    throw new SetupError(`columns is ${preview(columns)}. Use distinct names, such as ['word', 'count'].`);
  }
}
