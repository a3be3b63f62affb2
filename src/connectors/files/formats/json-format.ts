// The format behind `jsonFileStream`. JSON Lines is cut as text is. An array is read to find where its elements end.
import { oneOf } from '../../../core/option-checks.js';
import { SourceError } from '../../../core/errors.js';
import type { CutRequest, FileFormat } from '../file-format.js';
import { WINDOW_BYTES } from '../file-view.js';
import type { FileSettings, JsonFileOptions } from '../options.js';
import { cutText } from './text-cut.js';
import { Malformed } from '../../bad-input.js';
import { ValueSplitter } from './json-splitter.js';
import { parseJson } from '../../json/json-values.js';
import { cutSpans, lastEndUpTo } from './spans.js';
import { fromWholeLine, TextFiles, type TextCut, type TextToCut } from './text-files.js';
import type { TextPiece } from './text-piece.js';

/** Such as `[INFO] starting`, which a program may print before its JSON. */
const LOG_LINE = /^\[[^\]"{[]*\]\s*\S/;

/** The usual endings of JSON Lines, and the parts that `saveAsJsonFiles` and Spark write. */
const NAMED_AS_LINES = /\.(jsonl|ndjson)(\.gz)?$|[/\\]part-\d{5}[^/\\]*$/i;

interface Layout {
  /** `values` are pretty-printed objects, one after another. */
  readonly kind: 'lines' | 'array' | 'values';
  /** Where the first value may start. */
  readonly start: number;
  /** The offset of an array's `]`. */
  readonly closedAt?: number;
}

export function jsonFormat({ layout: stated }: JsonFileOptions, settings: FileSettings): FileFormat<unknown> {
  if (stated !== undefined) oneOf('layout', stated, ['lines', 'array']);
  const files = new TextFiles<Layout>(settings);
  const splitterAt = (start: number, { kind, closedAt }: Layout): ValueSplitter =>
    new ValueSplitter(start, settings.maxLineBytes, kind === 'array', closedAt);

  async function cut(text: TextToCut<Layout>, request: CutRequest): Promise<TextCut<Layout>> {
    const { view } = text;
    const layout = text.layout ?? (await layoutOf(text, stated, request.finished));
    if (!layout) return { pieces: [], offset: request.finished ? view.size : request.offset, more: false };
    if (layout.kind === 'lines')
      return { ...(await cutText(view, layout.start, await fromWholeLine(text, request))), layout };

    const start = text.isSkipped
      ? await lastEndUpTo(view, layout.start, splitterAt(layout.start, layout), request.offset)
      : Math.max(layout.start, request.offset);
    const splitter = splitterAt(start, layout);
    const taken = await cutSpans(view, start, splitter, request);
    const { closedAt } = splitter;
    if (layout.kind === 'array' && closedAt === undefined && request.finished && taken.offset === view.size)
      request.warn(`${view.path} ends before its array is closed with ], so it may have been cut off.`);
    return { ...taken, layout: closedAt === undefined ? layout : { ...layout, closedAt } };
  }

  return {
    cut: (file, request) => files.cut(file, request, (text) => cut(text, request)),
    read: (file, piece, logger, deadLetter) =>
      files.read(file, piece, { logger, deadLetter }, (text, layout) =>
        layout.kind === 'lines' ? valuesByLine(text) : valuesBySpan(text, splitterAt(piece.start, layout)),
      ),
  };
}

/** `undefined` while the file is too short to tell, or blank. */
async function layoutOf(
  { view, textStart }: TextToCut<Layout>,
  stated: JsonFileOptions['layout'],
  finished: boolean,
): Promise<Layout | undefined> {
  const lines = { kind: 'lines', start: textStart } as const;
  if (stated === 'lines') return lines;
  const head = (await view.bytes(textStart, textStart + WINDOW_BYTES)).toString('latin1');
  const mayGrow = !finished && head.length < WINDOW_BYTES;
  const first = head.search(/[^ \t\r\n]/);
  if (first < 0) return head.length < WINDOW_BYTES ? undefined : lines;
  const array = { kind: 'array', start: textStart + first + 1 } as const;
  if (stated === 'array') {
    if (head[first] === '[') return array;
    throw new SourceError(
      `${view.path} does not start with [, as layout: 'array' says. Leave that option out.`,
    );
  }

  const [line] = head.slice(first).split(/[\r\n]/, 1);
  const rest = head.slice(first + line.length);
  if (rest === '' && mayGrow) return undefined;
  if (line.trim() === '{') return { kind: 'values', start: textStart };
  if (head[first] !== '[') return lines;
  const splitter = new ValueSplitter(1, WINDOW_BYTES, true);
  splitter.push(Buffer.from(line.slice(1), 'latin1'));
  if (splitter.closedAt === undefined) return array;
  if (LOG_LINE.test(line)) return lines;
  // A whole array on the first line is the first of many, unless it stays the only one.
  if (rest.trim() !== '' || NAMED_AS_LINES.test(view.path)) return lines;
  return mayGrow ? undefined : array;
}

async function* valuesByLine(text: TextPiece): AsyncGenerator<unknown[]> {
  let linesAbove = 0;
  for await (const lines of text.lines(true)) {
    const values: unknown[] = [];
    for (let i = 0; i < lines.length; i++) {
      // Files that were joined have a byte-order mark where each began.
      const line =
        lines[i].charCodeAt(0) > 0x20 && lines[i].charCodeAt(0) !== 0xfeff ? lines[i] : lines[i].trim();
      if (line === '') continue;
      const value = parseJson(line);
      if (value instanceof Malformed)
        text.faults.add(value, { start: text.start, linesAfter: linesAbove + i, raw: lines[i] });
      else values.push(value);
    }
    linesAbove += lines.length;
    if (values.length > 0) yield values;
  }
}

async function* valuesBySpan(text: TextPiece, splitter: ValueSplitter): AsyncGenerator<unknown[]> {
  for await (const spans of text.spans(splitter)) {
    const values: unknown[] = [];
    for (const { raw, start, end } of spans) {
      if (raw === '') continue;
      const decoded = typeof raw === 'string' ? text.decoder.decodeRaw(raw) : raw;
      const value = typeof decoded === 'string' ? parseJson(decoded) : decoded;
      if (value instanceof Malformed) text.faults.add(value, { start, end, raw: decoded });
      else values.push(value);
    }
    if (values.length > 0) yield values;
  }
}
