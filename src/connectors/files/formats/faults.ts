// Reports the records of a range that cannot be read. Their line numbers are counted only then.
import { SourceError } from '../../../core/errors.js';
import { MAX_RECORD_CHARS } from '../../../data/dead-letter-record.js';
import type { Logger } from '../../../core/logger.js';
import type { ReadContext } from '../../spi/source.js';
import { actionFor, Malformed, Skips, withDeadLetterHint } from '../../bad-input.js';
import { CR, LF } from '../../lines.js';
import type { FileView } from '../file-view.js';
import { boundaryAfter, countLines } from './line-boundaries.js';
import type { FileSettings } from '../options.js';

const MAX_REMEMBERED_FILES = 100;
const LANDMARK_BYTES = 1024;

export function tooLong(maxLineBytes: number, remedy = 'Raise maxLineBytes'): Malformed {
  return new Malformed(`is longer than ${maxLineBytes} bytes`, remedy, 'onLongLine');
}

/** Where a record is: `linesAfter` lines below the one that holds `start`. */
interface Found {
  readonly start: number;
  readonly linesAfter?: number;
  /** Its text, if that was held. Otherwise it is read again, up to `end` or the end of the line. */
  readonly raw?: string | Malformed;
  readonly end?: number;
}

interface Fault extends Found {
  readonly what: Malformed;
}

/** Unwinds the reading, so that the file is free for counting lines. */
class Stop extends Error {
  constructor(readonly fault: Fault) {
    super(fault.what.problem);
  }
}

export class Faults {
  readonly #skips = new Skips();
  readonly #named: Fault[] = [];
  #last: Fault | undefined;
  /** They hold no more than the range, which a batch's budget bounds. */
  readonly #letters: Fault[] = [];

  constructor(
    private readonly file: FileView,
    private readonly settings: FileSettings,
    private readonly numbers: LineNumbers,
    private readonly deadLetter: ReadContext['deadLetter'],
  ) {}

  /** This throws unless the reading may go on without the record. */
  add(what: Malformed, found: Found): void {
    const fault = { ...found, what };
    const action = what.option
      ? actionFor(this.settings[what.option], this.deadLetter !== undefined)
      : 'fail';
    if (action === 'fail') throw new Stop(fault);
    if (action === 'deadLetter') this.#letters.push(fault);
    else if (this.#skips.add()) this.#named.push(fault);
    else this.#last = fault;
  }

  /** Once the range is read. */
  async report(logger: Logger, decoder: { decode(bytes: Buffer): string }): Promise<void> {
    for (const fault of this.#named)
      logger.warn(`${await this.#place(fault)} ${fault.what.problem}, and is skipped. ${fault.what.remedy}.`);
    if (this.#last)
      logger.warn(
        `${this.#skips.unnamed} more bad records are skipped, up to ${await this.#place(this.#last)}.`,
      );
    await this.#sendLetters(decoder);
  }

  /** The error to raise for one that the reading threw. */
  async explain(error: unknown): Promise<unknown> {
    if (!(error instanceof Stop)) return error;
    const { problem, remedy, option } = error.fault.what;
    const fault = `${await this.#place(error.fault)} ${problem}. ${remedy}`;
    if (!option) return new SourceError(`${fault}.`);
    return new SourceError(
      withDeadLetterHint(`${fault}, or set ${option}: 'skip' to drop such records.`, this.settings[option]),
    );
  }

  /** There may be many, so lines are counted in one pass. */
  async #sendLetters(decoder: { decode(bytes: Buffer): string }): Promise<void> {
    const { file } = this;
    let counted: { start: number; line: number } | undefined;
    for (const fault of this.#letters.sort((a, b) => a.start - b.start)) {
      const { start, linesAfter = 0, raw, what } = fault;
      if (!counted) counted = { start, line: await this.numbers.at(file, start) };
      else if (counted.start < start) {
        const { lines } = await countLines(file, counted.start, start + 1, Infinity);
        counted = { start, line: counted.line + lines - 1 };
      }
      const text = typeof raw === 'string' ? raw : decoder.decode(await this.#bytesOf(fault));
      this.deadLetter!(text, `it ${what.problem}`, `line ${counted.line + linesAfter} of ${file.path}`);
    }
  }

  async #bytesOf({ start, end }: Fault): Promise<Buffer> {
    end ??= (await boundaryAfter(this.file, start)) ?? this.file.size;
    // Enough for the dead letter to show that it is truncated, at any number of bytes to a character.
    const bytes = await this.file.bytes(start, Math.min(end, start + 4 * MAX_RECORD_CHARS));
    return bytes.subarray(0, bytes.findLastIndex((byte) => byte !== CR && byte !== LF) + 1);
  }

  async #place({ start, linesAfter = 0 }: Fault): Promise<string> {
    return `line ${(await this.numbers.at(this.file, start)) + linesAfter} of ${this.file.path}`;
  }
}

/** Goes on from where it last counted to, or a large file with faults all through would be read over and over. */
export class LineNumbers {
  readonly #reached = new Map<string, { offset: number; line: number; landmark: Buffer }>();

  async at(file: FileView, offset: number): Promise<number> {
    const before = (end: number) => file.bytes(Math.max(0, end - LANDMARK_BYTES), end);
    const known = this.#reached.get(file.path);
    // Another file may have taken the name.
    const isUsable = known && known.offset <= offset && known.landmark.equals(await before(known.offset));
    const from = isUsable ? known : { offset: 0, line: 1 };
    // With its first byte, the line at `offset` is counted too.
    const line = from.line - 1 + (await countLines(file, from.offset, offset + 1, Infinity)).lines;
    if (this.#reached.size >= MAX_REMEMBERED_FILES) this.#reached.clear();
    this.#reached.set(file.path, { offset, line, landmark: Buffer.from(await before(offset)) });
    return line;
  }
}
