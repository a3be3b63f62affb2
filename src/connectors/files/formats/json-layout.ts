// Tells from a JSON file's first bytes how its values are laid out.
import { SourceError } from '../../../core/errors.js';
import { Malformed } from '../../bad-input.js';
import { parseJson } from '../../json/json-values.js';
import { WINDOW_BYTES } from '../file-view.js';
import type { JsonFileOptions } from '../options.js';
import { splitLine } from './json-sequence.js';
import { ValueSplitter } from './json-splitter.js';
import type { TextInput } from './text-files.js';

/** Such as `[INFO] starting`, which a program may print before its JSON. */
const LOG_LINE = /^\[[^\]"{[]*\]\s*\S/;

/** The usual endings of JSON Lines, and the parts that `saveAsJsonFiles` and Spark write. */
const NAMED_AS_LINES = /\.(jsonl|ndjson)(\.gz)?$|[/\\]part-\d{5}[^/\\]*$/i;

/** A line that stops where a pretty-printer may break one, and no line of JSON Lines does. */
const OPEN_LINE = /[{[,:][ \t]*[\r\n]|[\r\n][ \t]*[,}]/;

export interface Layout {
  /**
   * `values` may span lines, and follow one another. A `sequence` is a stretch of `lines` that has to be split between
   * values, since its line ends will not do. It holds for one plan.
   */
  readonly kind: 'lines' | 'sequence' | 'array' | 'values';
  /** Where the first value may start. */
  readonly start: number;
  /** The offset of an array's `]`. */
  readonly closedAt?: number;
}

/** `undefined` while the file is too short to tell, or blank. */
export async function layoutOf(
  { view, textStart }: TextInput<Layout>,
  stated: JsonFileOptions['layout'],
  finished: boolean,
): Promise<Layout | undefined> {
  if (stated === 'lines' || stated === 'values') return { kind: stated, start: textStart };
  const lines = { kind: 'lines', start: textStart } as const;
  const values = { kind: 'values', start: textStart } as const;
  const bytes = await view.bytes(textStart, textStart + WINDOW_BYTES);
  const head = bytes.toString('latin1');
  const mayGrow = !finished && head.length < WINDOW_BYTES;
  const first = head.search(/[^ \t\r\n\0]/);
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
  const hasSeveral = splitLine(line).length > 1;
  if (rest === '' && mayGrow && !hasSeveral) return undefined;
  if (line.trim() === '{') return values;
  if (head[first] !== '[' || hasSeveral) {
    const spansLines = hasValueThatSpansLines(bytes, head);
    if (spansLines === undefined && mayGrow) return undefined;
    return spansLines ? values : lines;
  }
  const splitter = new ValueSplitter(1, WINDOW_BYTES, { isArray: true });
  splitter.push(Buffer.from(line.slice(1), 'latin1'));
  if (splitter.closedAt === undefined) return array;
  if (LOG_LINE.test(line)) return lines;
  // A whole array on the first line is the first of many, unless it stays the only one.
  if (rest.trim() !== '' || NAMED_AS_LINES.test(view.path)) return lines;
  return mayGrow ? undefined : array;
}

/** Only a value that parses counts, and none after one that does not. `undefined` if the last may turn out to. */
function hasValueThatSpansLines(bytes: Buffer, head: string): boolean | undefined {
  if (!OPEN_LINE.test(head)) return false;
  let end = 0;
  for (const span of new ValueSplitter(0, WINDOW_BYTES).push(bytes)) {
    if (typeof span.raw !== 'string' || parseJson(span.raw) instanceof Malformed) return false;
    if (/^[{[].*[\r\n]/.test(span.raw)) return true;
    end = span.end;
  }
  return OPEN_LINE.test(head.slice(end).replace(/^[\s,]+/, '')) ? undefined : false;
}
