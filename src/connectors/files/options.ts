// The package exports these types, so no declaration here may need Node's types, even through an import.
import { types } from 'node:util';
import { parseDuration, type Duration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { oneOf } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import { policyOf } from '../bad-input.js';
import { lineLimit } from '../lines.js';
import { checkedEncoding } from './formats/code-pages.js';

/** What every file source takes. */
export interface WatchOptions {
  /** Skips what the files held when the job first started. What is added to them later is read. Default: false. */
  readonly newFilesOnly?: boolean;
  /** Whether input that is known to be lost fails the job, or is skipped with a warning (the default). */
  readonly onGone?: 'fail' | 'skip';
  /** The most files that one batch reads from. Default: 1000. */
  readonly maxFilesPerBatch?: number;
  /** How long a file must stay unchanged before its end also ends a record. Default: 5s. */
  readonly quietPeriod?: Duration;
}

/** What `fileStream` and `binaryRecordsStream` take. */
export interface FileOptions extends WatchOptions {
  /** Whether a malformed record fails the job, or is dropped with a warning. Default: a dead letter, or else fail. */
  readonly onMalformed?: 'fail' | 'skip';
}

/** What the sources of text, CSV and JSON share. */
export interface TextFormatOptions extends WatchOptions {
  /** The longest line, multiline record, CSV row or JSON value, without its line end. Default: 16 MiB. */
  readonly maxLineBytes?: number;
  /** Whether a longer one fails the job, or is dropped with a warning. Default: a dead letter, or else fail. */
  readonly onLongLine?: 'fail' | 'skip';
  /** Such as `'windows-1252'` or `'gbk'`. Default: UTF-8, or else a guess, with a warning. */
  readonly encoding?: string;
}

/** What `textFileStream` takes. */
export interface TextFileOptions extends TextFormatOptions {
  /**
   * Joins each line that `start` does not match to the one above it, with `'\n'`, as for a stack trace. A file's last
   * record waits for `quietPeriod`.
   *
   * @example
   * ```ts
   * ssc.textFileStream('logs', { multiline: { start: /^\d{4}-/ } });
   * ```
   */
  readonly multiline?: { readonly start: RegExp };
}

/** What `jsonFileStream` takes. */
export interface JsonFileOptions extends TextFormatOptions, FileOptions {
  /** Whether a file has values on lines, is one array, or has values that span lines. Default: told from how it starts. */
  readonly layout?: 'lines' | 'array' | 'values';
}

/** These have no default of their own. */
type LeftOpen = 'encoding' | 'onMalformed' | 'onLongLine';

export type FileSettings = Required<Omit<TextFormatOptions & FileOptions, 'quietPeriod' | LeftOpen>> &
  Pick<TextFormatOptions & FileOptions, LeftOpen> & { readonly quietMs: number };

/** The options, checked, with their defaults. */
export function settingsOf(options: TextFormatOptions & FileOptions): FileSettings {
  if (typeof options !== 'object' || options === null) {
    throw new SetupError(
      `the options are ${preview(options)}. Use an object, such as { newFilesOnly: true }.`,
    );
  }
  const { maxFilesPerBatch = 1000 } = options;
  if (!Number.isSafeInteger(maxFilesPerBatch) || maxFilesPerBatch < 1) {
    throw new SetupError(`maxFilesPerBatch is ${preview(maxFilesPerBatch)}. Use a whole number above zero.`);
  }
  return {
    newFilesOnly: oneOf('newFilesOnly', options.newFilesOnly ?? false, [true, false]),
    maxLineBytes: lineLimit(options.maxLineBytes),
    onLongLine: policyOf('onLongLine', options.onLongLine),
    onGone: oneOf('onGone', options.onGone ?? 'skip', ['fail', 'skip']),
    onMalformed: policyOf('onMalformed', options.onMalformed),
    encoding: options.encoding === undefined ? undefined : checkedEncoding(options.encoding),
    maxFilesPerBatch,
    quietMs: parseDuration(options.quietPeriod ?? '5s', 'quietPeriod'),
  };
}

/** The pattern of the `multiline` option, checked. */
export function recordStartOf(multiline: NonNullable<TextFileOptions['multiline']>): RegExp {
  const example = 'such as { start: /^\\d{4}-/ }';
  if (typeof multiline !== 'object' || multiline === null || types.isRegExp(multiline))
    throw new SetupError(`multiline is ${preview(multiline)}. Use an object, ${example}.`);
  const unknown = Object.keys(multiline).find((name) => name !== 'start');
  if (unknown !== undefined)
    throw new SetupError(`multiline has no option ${preview(unknown)}. It takes only start, ${example}.`);
  if (types.isRegExp(multiline.start)) return multiline.start;
  throw new SetupError(
    `multiline.start is ${preview(multiline.start)}. Use a RegExp that matches a record's first line, ${example}.`,
  );
}
