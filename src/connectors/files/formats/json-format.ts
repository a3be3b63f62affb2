// The format behind `jsonFileStream`. JSON Lines is split as text is. Any other layout is read to find where values end.
import { oneOf } from '../../../core/option-checks.js';
import { CR, firstLineEnd, LF } from '../../lines.js';
import type { RangeRequest, FileFormat } from '../file-format.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';
import type { FileSettings, JsonFileOptions } from '../options.js';
import { layoutOf, type Layout } from './json-layout.js';
import { valuesByLine, valuesBySpan } from './json-records.js';
import { continuesValue, isCloser, isSeparator, SequenceSplitter } from './json-sequence.js';
import { ValueSplitter } from './json-splitter.js';
import { boundaryAfter, boundaryUpTo } from './line-boundaries.js';
import { shortened } from './padding.js';
import { chooseSpanRanges, lastEndUpTo, type Splitter } from './spans.js';
import { chooseLineRanges, resumeAt } from './line-ranges.js';
import { fromWholeLine, TextFiles, type TextRanges, type TextInput } from './text-files.js';
import type { TextRange } from './text-range.js';

/** Enough of a line's end to show its last token. */
const ENDING_BYTES = 16;

export function jsonFormat({ layout: stated }: JsonFileOptions, settings: FileSettings): FileFormat<unknown> {
  if (stated !== undefined) oneOf('layout', stated, ['lines', 'array', 'values']);
  const { maxLineBytes } = settings;
  const files = new TextFiles<Layout>(settings);
  // Errors offer this option, so it must also hold for a file that is begun, and for the batch that failed.
  const overruled = (layout: Layout): Layout =>
    stated === 'values' && layout.kind !== 'array' ? { ...layout, kind: 'values' } : layout;
  const splitterAt = (start: number, { kind, closedAt }: Layout, isFromFirstRelease = false): ValueSplitter =>
    new ValueSplitter(start, maxLineBytes, { isArray: kind === 'array', closedAt, isFromFirstRelease });

  async function chooseRanges(text: TextInput<Layout>, request: RangeRequest): Promise<TextRanges<Layout>> {
    const { view } = text;
    const layout = text.layout ? overruled(text.layout) : await layoutOf(text, stated, request.finished);
    if (!layout) return { ranges: [], offset: request.finished ? view.size : request.offset, more: false };
    if (layout.kind === 'lines' || layout.kind === 'sequence') return chooseByLines(text, layout, request);

    const start = text.isSkipped
      ? await lastEndUpTo(view, layout.start, splitterAt(layout.start, layout), request.offset)
      : Math.max(layout.start, request.offset);
    const splitter = splitterAt(start, layout);
    const taken = await chooseSpanRanges(view, start, splitter, request);
    const { closedAt } = splitter;
    if (layout.kind === 'array' && closedAt === undefined && request.finished && taken.offset === view.size)
      request.warn(`${view.path} ends before its array is closed with ], so it may have been cut off.`);
    return { ...taken, layout: closedAt === undefined ? layout : { ...layout, closedAt } };
  }

  /** Both ways give the same values, and the one that goes by line ends is much the faster. */
  async function chooseByLines(
    text: TextInput<Layout>,
    { kind, start: textStart }: Layout,
    request: RangeRequest,
  ): Promise<TextRanges<Layout>> {
    const { view } = text;
    const sequenceAt = (start: number): Splitter => new SequenceSplitter(start, maxLineBytes);
    let { offset } = await fromWholeLine(text, request);
    if (offset < request.offset) offset = await lastEndUpTo(view, offset, sequenceAt(offset), request.offset);
    const isWithinLine = offset > textStart && (await isBetweenValuesOfLine(view, offset));
    const start = isWithinLine ? offset : await resumeAt(view, textStart, { ...request, offset });
    // Choosing by lines and then choosing again goes back, which a sequential file should do only once.
    const staysSequence = isWithinLine || (view.isSequential && kind === 'sequence');
    if (!staysSequence && (await startsShortLine(view, start, maxLineBytes))) {
      const taken = await chooseLineRanges(view, textStart, { ...request, offset: start });
      let splitsValue = false;
      for (const range of taken.ranges)
        if (range.end < view.size || !request.finished)
          splitsValue ||= await mayBeWithinValue(view, range.end, range.start);
      if (!splitsValue) return { ...taken, layout: { kind: 'lines', start: textStart } };
    }
    const taken = await chooseSpanRanges(view, start, sequenceAt(start), request);
    return { ...taken, layout: { kind: 'sequence', start: textStart } };
  }

  function read(text: TextRange, layout: Layout): AsyncGenerator<unknown[]> {
    if (layout.kind === 'lines') return valuesByLine(text, maxLineBytes);
    if (layout.kind === 'sequence') return valuesBySpan(text, new SequenceSplitter(text.start, maxLineBytes));
    return valuesBySpan(text, splitterAt(text.start, layout, text.isFromFirstRelease));
  }

  return {
    chooseRanges: (file, request) => files.chooseRanges(file, request, (text) => chooseRanges(text, request)),
    read: (file, range, logger, deadLetter) =>
      files.read(file, range, { logger, deadLetter }, (text, layout) => read(text, overruled(layout))),
  };
}

async function isBetweenValuesOfLine(file: FileView, offset: number): Promise<boolean> {
  const [before, next] = await file.bytes(offset - 1, offset + 1);
  if (before === LF || before === CR || next === LF || next === CR) return false;
  return isCloser(before) || isSeparator(before) || isSeparator(next) || before === 0x20 || before === 0x09;
}

/** True if the line at `start` has its end, and is within the limit. */
async function startsShortLine(file: FileView, start: number, maxLineBytes: number): Promise<boolean> {
  // To look further in a sequential file would mean going back.
  const reach = file.isSequential ? Math.min(maxLineBytes, WINDOW_BYTES - 1) : maxLineBytes;
  if (reach < WINDOW_BYTES) return firstLineEnd(await file.bytes(start, start + reach + 1)) >= 0;
  return (await boundaryAfter(shortened(file, Math.min(file.size, start + reach + 1)), start)) !== undefined;
}

/** False only if `offset`, which starts a line, is sure not to be within a pretty-printed value. */
async function mayBeWithinValue(file: FileView, offset: number, floor: number): Promise<boolean> {
  const [next] = await file.bytes(offset, offset + 1);
  if (next !== undefined) return continuesValue(next) || next === LF || next === CR;
  // The file ends here for now, so its last line has to tell.
  const lineStart = await boundaryUpTo(file, offset - 1, floor);
  const [first] = await file.bytes(lineStart, lineStart + 1);
  const ending = (await file.bytes(Math.max(lineStart, offset - ENDING_BYTES), offset)).toString('latin1');
  return continuesValue(first) || /(^|[{[,:])\s*$/.test(ending);
}
