// The format behind `textFileStream` with `multiline`: a record is a line that matches, and those below it that do not.
// Only the next start shows that a record is whole. So a batch ends before the last one, and nothing is held between batches.
import { Malformed } from '../../bad-input.js';
import type { RangeRequest, FileFormat } from '../file-format.js';
import type { FileSettings } from '../options.js';
import { boundaryUpTo } from './line-boundaries.js';
import { RecordSplitter } from './multiline-splitter.js';
import { chooseSpanRanges } from './spans.js';
import { resumeAt } from './line-ranges.js';
import { fromWholeLine, TextFiles, type TextRanges, type TextInput } from './text-files.js';
import type { TextRange } from './text-range.js';

interface Layout {
  /** The last record was too long. Any more of its lines go the same way. */
  readonly isDropping?: true;
}

export function multilineFormat(pattern: RegExp, settings: FileSettings): FileFormat<string> {
  const { maxLineBytes: maxBytes } = settings;
  const files = new TextFiles<Layout>(settings);
  // With g or y, a RegExp remembers where it last matched. The user's own is left alone.
  const copy = new RegExp(pattern);
  const isStart = (line: string): boolean => {
    copy.lastIndex = 0;
    return copy.test(line);
  };

  async function chooseRanges(text: TextInput<Layout>, request: RangeRequest): Promise<TextRanges<Layout>> {
    const { view, textStart, isSkipped } = text;
    const resumed = await resumeAt(view, textStart, await fromWholeLine(text, request));
    // A record that `newFilesOnly` skipped half of is read whole, so the search starts as far back as it may have.
    const start = isSkipped
      ? await boundaryUpTo(view, Math.max(textStart, resumed - 2 * maxBytes - 2), textStart)
      : resumed;
    let isDropping = text.layout?.isDropping === true;
    const splitter = new RecordSplitter(start, {
      isStart,
      maxBytes,
      isDropping,
      decode: (raw) => (/[\x80-\xff]/.test(raw) ? text.decoder().decodeRaw(raw) : raw),
    });
    const taken = await chooseSpanRanges(view, start, splitter, request, {
      skips: ({ raw, end }) => raw === '' || end <= resumed,
      onPassed: ({ raw }) => void (raw !== '' && (isDropping = raw instanceof Malformed)),
    });
    if (isSkipped && taken.offset < request.offset) return { ...taken, offset: request.offset };
    if (!isSkipped && start > textStart && splitter.lacksFirstStart && taken.ranges.length > 0)
      request.warn(
        `${view.path} has more lines of a record that had been taken as its last, at byte ${start}. ` +
          `They are read as a record of their own. Raise quietPeriod if its writer pauses within records.`,
      );
    return { ...taken, layout: isDropping ? { isDropping } : {} };
  }

  async function* read(text: TextRange): AsyncGenerator<string[]> {
    const decode = (raw: string): string => text.decoder.decodeRaw(raw);
    for await (const spans of text.spans(new RecordSplitter(text.start, { isStart, maxBytes, decode }))) {
      const records: string[] = [];
      for (const { raw, start, end } of spans) {
        if (raw instanceof Malformed) text.faults.add(raw, { start, end });
        else records.push(raw.slice(0, -1));
      }
      if (records.length > 0) yield records;
    }
  }

  return {
    chooseRanges: (file, request) => files.chooseRanges(file, request, (text) => chooseRanges(text, request)),
    read: (file, range, logger, deadLetter) => files.read(file, range, { logger, deadLetter }, read),
  };
}
