// Joins lines into records, each of which starts at a line that matches. It holds one record, up to a limit.
import { Malformed } from '../../bad-input.js';
import type { Span, Splitter } from './spans.js';

const LINE_END = /[\r\n]/g;

export interface RecordRules {
  readonly isStart: (line: string) => boolean;
  /** The longest record, with one byte between its lines. */
  readonly maxBytes: number;
  /** From a line that has a character for each byte. It is called once for each line, in order. */
  readonly decode: (raw: string) => string;
  /** The lines above the first start belong to a record that was too long, and make an empty span. */
  readonly isDropping?: boolean;
}

/** A span's text is decoded already. Each of its lines ends in LF, so that a blank line is not taken for a gap. */
export class RecordSplitter implements Splitter {
  /** The first record has no line that matches. */
  lacksFirstStart = false;
  /** The unfinished line, or as much of it as a record could hold and a little more. */
  #line = '';
  #lineStart: number;
  #isAfterCr = false;
  #record: { readonly start: number; readonly isDropped: boolean; text: string; bytes: number } | undefined;

  constructor(
    /** Where the next chunk starts. It must start a line. */
    private offset: number,
    private readonly rules: RecordRules,
  ) {
    this.#lineStart = offset;
  }

  push(chunk: Buffer): Span[] {
    const spans: Span[] = [];
    const text = chunk.toString('latin1');
    for (let at = 0; at < text.length;) {
      if (this.#isAfterCr && text[at] === '\n') this.#lineStart = this.offset + ++at;
      LINE_END.lastIndex = at;
      const end = LINE_END.test(text) ? LINE_END.lastIndex - 1 : text.length;
      if (this.#line.length <= this.rules.maxBytes) this.#line += text.slice(at, end);
      this.#isAfterCr = text[end] === '\r';
      at = end + 1;
      if (end < text.length) this.#endLine(this.offset + at, spans);
    }
    this.offset += text.length;
    return spans;
  }

  /** A record that is too long already does not wait for its end, which a pattern that never matches would not bring. */
  end(isFinished: boolean): Span[] {
    const spans: Span[] = [];
    if (isFinished && this.#line !== '') this.#endLine(this.offset, spans);
    const record = this.#record;
    if (record && (isFinished || record.isDropped || record.bytes > this.rules.maxBytes))
      this.#release(spans);
    return spans;
  }

  #endLine(nextStart: number, spans: Span[]): void {
    const { isStart, maxBytes, decode, isDropping = false } = this.rules;
    const raw = this.#line.slice(0, maxBytes + 1);
    const line = decode(raw);
    const starts = isStart(line);
    if (!this.#record && !starts && !isDropping) this.lacksFirstStart = true;
    if (starts) this.#release(spans);
    const record = (this.#record ??= {
      start: this.#lineStart,
      isDropped: isDropping && !starts,
      text: '',
      bytes: -1,
    });
    record.bytes += raw.length + 1;
    record.text = record.bytes > maxBytes ? '' : `${record.text}${line}\n`;
    this.#line = '';
    this.#lineStart = nextStart;
  }

  #release(spans: Span[]): void {
    if (!this.#record) return;
    const { start, isDropped, text, bytes } = this.#record;
    const { maxBytes } = this.rules;
    const raw = bytes > maxBytes ? tooLongRecord(maxBytes) : text;
    spans.push({ start, end: this.#lineStart, raw: isDropped ? '' : raw });
    this.#record = undefined;
  }
}

function tooLongRecord(maxBytes: number): Malformed {
  return new Malformed(
    `starts a record that is longer than ${maxBytes} bytes`,
    'Check that multiline.start matches the first line of each record. If it does, raise maxLineBytes',
    'onLongLine',
  );
}
