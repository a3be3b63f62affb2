// Turns one range of a JSON file into values, and reports what is not JSON.
import { Malformed } from '../../bad-input.js';
import { parseJson } from '../../json/json-values.js';
import { DROPPED_LINE } from '../../lines.js';
import { SequenceSplitter } from './json-sequence.js';
import type { Span, Splitter } from './spans.js';
import type { TextRange } from './text-range.js';

const MAY_SPAN_LINES =
  "Correct the file, or set layout: 'values' if its values span lines that are not indented";
const LONG_LINE = "Raise maxLineBytes, or set layout: 'values' if it holds many values";

/** A line that is one value costs only its parse. Any other goes through a splitter. */
export async function* valuesByLine(text: TextRange, maxValueBytes: number): AsyncGenerator<unknown[]> {
  const irregular = new IrregularLines(text, maxValueBytes);
  let linesAbove = 0;
  for await (const lines of text.lines({ keepsPlace: true, longLineRemedy: LONG_LINE })) {
    const values: unknown[] = [];
    for (let i = 0; i < lines.length; i++) {
      if (irregular.wantsNext) {
        irregular.add(lines[i], linesAbove + i, values);
        continue;
      }
      // Files that were joined have a byte-order mark where each began.
      const line =
        lines[i].charCodeAt(0) > 0x20 && lines[i].charCodeAt(0) !== 0xfeff ? lines[i] : lines[i].trim();
      if (line === '') continue;
      const value = parseJson(line);
      if (!(value instanceof Malformed)) values.push(value);
      else if (!text.isFromFirstRelease) irregular.add(lines[i], linesAbove + i, values);
      else text.faults.add(value, { start: text.start, linesAfter: linesAbove + i, raw: lines[i] });
    }
    linesAbove += lines.length;
    if (values.length > 0) yield values;
  }
  irregular.end();
}

/** The lines of JSON Lines that hold several values, part of one, or none. */
class IrregularLines {
  /** A value is open, or the last line needed splitting. The next may well too, and a failed parse is slow. */
  wantsNext = false;
  readonly #splitter: SequenceSplitter;
  /** How many characters the splitter has had. */
  #offset = 0;
  /** The line on which the open value starts. */
  #firstLine = { number: 0, line: '' };
  /** The open value has lost a line that was too long. That was reported, and the rest must not pass for the whole. */
  #lacksLine = false;

  constructor(
    private readonly text: TextRange,
    maxValueBytes: number,
  ) {
    this.#splitter = new SequenceSplitter(0, maxValueBytes);
  }

  /** Adds the values that `line` completes to `values`. `number` counts from the range's first line. */
  add(line: string, number: number, values: unknown[]): void {
    const bare = line.charCodeAt(0) === 0xfeff ? line.slice(1) : line;
    const wasOpen = this.#splitter.isWithinValue;
    const spans = this.#splitter.pushText(`${bare}\n`);
    for (const { raw, start } of spans) {
      const value = valueOf(raw);
      if (value instanceof Malformed)
        this.#report(value, raw, start < this.#offset ? this.#firstLine : { number, line });
      else if (value !== undefined && !this.#lacksLine) values.push(value);
      this.#lacksLine = false;
    }
    if (!wasOpen || spans.length > 0) this.#firstLine = { number, line };
    this.#lacksLine ||= wasOpen && line === DROPPED_LINE;
    this.#offset += bare.length + 1;
    this.wantsNext = this.#splitter.isWithinValue || spans[0]?.raw !== bare;
  }

  end(): void {
    if (!this.#splitter.isWithinValue) return;
    const [{ raw }] = this.#splitter.end(true);
    this.#report(valueOf(raw) as Malformed, raw, this.#firstLine);
  }

  #report(fault: Malformed, raw: Span['raw'], { number, line }: { number: number; line: string }): void {
    // A value that was too long is not held, so its first line stands for it.
    this.text.faults.add(fault, {
      start: this.text.start,
      linesAfter: number,
      raw: typeof raw === 'string' ? raw : line,
    });
  }
}

export async function* valuesBySpan(text: TextRange, splitter: Splitter): AsyncGenerator<unknown[]> {
  for await (const spans of text.spans(splitter)) {
    const values: unknown[] = [];
    for (const { raw, start, end } of spans) {
      const decoded = typeof raw === 'string' ? text.decoder.decodeRaw(raw) : raw;
      const value = splitter instanceof SequenceSplitter ? valueOf(decoded) : elementOf(decoded);
      if (value instanceof Malformed) text.faults.add(value, { start, end, raw: decoded });
      else if (value !== undefined) values.push(value);
    }
    if (values.length > 0) yield values;
  }
}

/** `undefined` for a gap between values. */
function elementOf(raw: Span['raw']): unknown {
  if (typeof raw !== 'string') return raw;
  return raw === '' ? undefined : parseJson(raw);
}

/** For a part of a line, which may have a byte-order mark. */
function valueOf(raw: Span['raw']): unknown {
  if (typeof raw !== 'string') return raw;
  const value = elementOf(raw.trim());
  return value instanceof Malformed ? withRemedy(value, raw) : value;
}

function withRemedy(fault: Malformed, text: string): Malformed {
  return /[{[,]$/.test(text.trimEnd()) ? new Malformed(fault.problem, MAY_SPAN_LINES) : fault;
}
