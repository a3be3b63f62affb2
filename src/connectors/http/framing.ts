// Cuts a feed's bytes into messages: lines, or server-sent events. Text passes through as Latin-1, a character
// for a byte, so that a decoder gets the very bytes that were sent.
import { createParser } from 'eventsource-parser';
import { LineCutter } from '../lines.js';

export interface FeedFrame {
  /** Missing if the message was too long. */
  readonly data: Buffer | undefined;
  readonly event: string | null;
  readonly id: string | null;
}

export interface FeedFraming {
  push(chunk: Buffer): FeedFrame[];
  /** What is left when the body has ended in good order. */
  end(): FeedFrame[];
}

/** An id that holds a NUL does not count. */
const ID_FIELD = /^id(?:: ?([^\0]*))?$/;

const bytesOf = (latin1: string): Buffer => Buffer.from(latin1, 'latin1');

/** Lines in order, with `undefined` in place of each that is too long. */
class Lines {
  readonly #cutter: LineCutter;
  #lines: (string | undefined)[] = [];
  #isFirst = true;

  constructor(private readonly maxLineBytes: number) {
    this.#cutter = new LineCutter({
      maxLineBytes,
      onLongLine: () => this.#lines.push(undefined),
      onInvalidText: () => {},
      decode: (bytes) => bytes.toString('latin1'),
    });
  }

  push(chunk: Buffer): (string | undefined)[] {
    // In a piece of this size only the first line can be too long, which keeps its report in order.
    for (let at = 0; at < chunk.length; at += this.maxLineBytes)
      this.#add(this.#cutter.push(chunk.subarray(at, at + this.maxLineBytes)));
    return this.#lines.splice(0);
  }

  end(): (string | undefined)[] {
    this.#add(this.#cutter.end());
    return this.#lines.splice(0);
  }

  #add(lines: readonly string[]): void {
    for (const line of lines) {
      this.#lines.push(this.#isFirst ? line.replace(/^\xEF\xBB\xBF/, '') : line);
      this.#isFirst = false;
    }
  }
}

/** A message on each line. Blank lines are keep-alives. */
export function lineFraming(maxBytes: number): FeedFraming {
  const lines = new Lines(maxBytes);
  const framesOf = (found: (string | undefined)[]): FeedFrame[] =>
    found
      .filter((line) => line === undefined || /[^ \t]/.test(line))
      .map((line) => ({ data: line === undefined ? line : bytesOf(line), event: null, id: null }));
  return { push: (chunk) => framesOf(lines.push(chunk)), end: () => framesOf(lines.end()) };
}

/** An event without an id has that of the one before, starting with `id`. An unfinished event is dropped. */
export function eventFraming(
  maxBytes: number,
  id: string | null,
  onRetry: (ms: number) => void,
): FeedFraming {
  const lines = new Lines(maxBytes);
  const frames: FeedFrame[] = [];
  let size = 0;
  const parser = createParser({
    onRetry,
    onEvent(message) {
      const event = bytesOf(message.event ?? 'message').toString();
      frames.push({ data: size > maxBytes ? undefined : bytesOf(message.data), event, id });
    },
  });
  return {
    push(chunk) {
      for (const line of lines.push(chunk)) {
        // The parser forgets the id of an event that has no data.
        const given = line === undefined ? null : ID_FIELD.exec(line);
        if (given) id = bytesOf(given[1] ?? '').toString() || null;
        const isData = line === undefined || line.startsWith('data');
        const hadRoom = size <= maxBytes;
        if (isData) size += line?.length ?? Infinity;
        // An event that is too long must still end, and give its id.
        if (!isData || size <= maxBytes) parser.feed(`${line}\n`);
        else if (hadRoom) parser.feed('data:\n');
        if (line === '') size = 0;
      }
      return frames.splice(0);
    },
    end: () => [],
  };
}
