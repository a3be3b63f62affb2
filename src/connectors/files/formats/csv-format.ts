// The format behind `csvFileStream`. The header is found when the first batch is planned, and stored with every range.
import { preview } from '../../../core/preview.js';
import { Malformed } from '../../bad-input.js';
import type { CsvFileOptions } from '../csv-options.js';
import type { RangeRequest, FileFormat, ByteRange } from '../file-format.js';
import type { FileView } from '../file-view.js';
import type { FileSettings } from '../options.js';
import { ambiguityCheck } from './csv-ambiguity.js';
import { fieldsOf, isBlank, isBlankRecord } from './csv-fields.js';
import { findHeader, isOutdated, type CsvLayout } from './csv-header.js';
import { recordBuilder, type CsvRecord } from './csv-records.js';
import { RowSplitter } from './csv-rows.js';
import { csvSettingsOf, dialectOf, type CsvSettings } from './csv-settings.js';
import { chooseSpanRanges } from './spans.js';
import { resumeAt } from './line-ranges.js';
import { fromWholeLine, TextFiles, type TextInput } from './text-files.js';
import type { TextRange } from './text-range.js';

export function csvFormat(options: CsvFileOptions, fileSettings: FileSettings): FileFormat<CsvRecord> {
  const settings = csvSettingsOf(options, fileSettings);
  const files = new TextFiles<CsvLayout>(fileSettings);

  /** A batch that failed runs again with the ranges that it had, and must heed the options that its error offered. */
  async function withCurrentOptions(
    file: FileView,
    range: ByteRange,
    warn: RangeRequest['warn'],
  ): Promise<ByteRange> {
    const formatState = range.formatState as { readonly layout: CsvLayout };
    const planned = formatState.layout;
    if (!isOutdated(planned, settings)) return range;
    let layout = planned;
    const budget = { maxRecords: 0, maxBytes: 0, mustProgress: false, partitions: 1 };
    // Past offset 0, the stored state is trusted.
    const request = { ...budget, formatState, offset: 1, until: range.end, finished: true, warn };
    await files.chooseRanges(file, request, async (text) => {
      layout = (await layoutOf(text, settings, request)) ?? planned;
      return { ranges: [], offset: 1, more: false };
    });
    const { end = range.start } = layout;
    const start = range.start === planned.end ? end : Math.max(range.start, end);
    return { ...range, start: Math.min(start, range.end), formatState: { ...formatState, layout } };
  }

  return {
    chooseRanges: (file, request) =>
      files.chooseRanges(file, request, async (text) => {
        const layout = await layoutOf(text, settings, request);
        // A finished file with no rows is done. Should it grow after all, its header is looked for again.
        if (!layout)
          return { ranges: [], offset: request.finished ? file.size : request.offset, more: false };
        const start = await resumeAt(
          text.view,
          layout.end ?? text.textStart,
          await fromWholeLine(text, request),
        );
        const splitter = new RowSplitter(start, dialectOf(layout.delimiter, settings), settings.maxLineBytes);
        return { ...(await chooseSpanRanges(text.view, start, splitter, request)), layout };
      }),
    async *read(file, planned, logger, deadLetter) {
      const range = await withCurrentOptions(file, planned, (message) => logger.warn(message));
      yield* files.read(file, range, { logger, deadLetter }, (text, layout) =>
        recordsOf(text, layout, settings),
      );
    },
  };
}

/** The layout that is stored, unless the options that chose it have changed. */
async function layoutOf(
  text: TextInput<CsvLayout>,
  settings: CsvSettings,
  request: RangeRequest,
): Promise<CsvLayout | undefined> {
  const known = text.layout;
  if (!known) return findHeader(text, settings, request);
  const found = isOutdated(known, settings)
    ? await findHeader(text, settings, { ...request, finished: true })
    : undefined;
  if (found && JSON.stringify(found.names) !== JSON.stringify(known.names)) {
    request.warn(
      `${text.view.path}: since the options have changed, its header is ${preview(found.names)} ` +
        `from here on, and not ${preview(known.names)}.`,
    );
  }
  return found ?? { ...known, options: settings.layoutOptions };
}

async function* recordsOf(
  text: TextRange,
  layout: CsvLayout,
  settings: CsvSettings,
): AsyncGenerator<CsvRecord[]> {
  const { names } = layout;
  const { maxColumns } = settings;
  const dialect = dialectOf(layout.delimiter, settings);
  const toRecord = recordBuilder(layout, dialect, settings);
  // A batch that version 0.1.0 planned reruns with the same records: no blank ones, and none refused as ambiguous.
  const isLegacy = text.isFromFirstRelease;
  const check = isLegacy ? undefined : ambiguityCheck(names.length, dialect, settings, (it) => text.warn(it));
  const isGap = (row: string, fields: string[]): boolean =>
    fields.length <= maxColumns &&
    fields.every(isBlank) &&
    (isLegacy || fields.length !== names.length || !isBlankRecord(row, dialect, maxColumns));

  const splitter = new RowSplitter(text.start, dialect, settings.maxLineBytes);
  for await (const spans of text.spans(splitter)) {
    const decoded = spans.map(({ raw }) => (typeof raw === 'string' ? text.decoder.decodeRaw(raw) : raw));
    const records: CsvRecord[] = [];
    fieldsOf(decoded, dialect, maxColumns).forEach((fields, i) => {
      if (fields instanceof Malformed) return text.faults.add(fields, { ...spans[i], raw: decoded[i] });
      const row = decoded[i] as string;
      if (isGap(row, fields)) return;
      if (repeats(names, fields))
        return text.warn('has rows that repeat its header, as joined files do. They are passed over.');
      const record = (splitter.isPlain ? undefined : check?.(row, fields)) ?? toRecord(row, fields);
      if (record instanceof Malformed) text.faults.add(record, { ...spans[i], raw: row });
      else records.push(record);
    });
    if (records.length > 0) yield records;
  }
}

/** With one column, a value may well equal its name. */
function repeats(header: readonly string[], fields: readonly string[]): boolean {
  if (header.length < 2 || fields.length !== header.length) return false;
  // Trimming drops a byte-order mark too.
  return header.every((name, i) => fields[i].trim() === name.trim());
}
