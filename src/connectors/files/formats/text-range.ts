// Decodes one range of a text file. The result depends on the range's bytes and format state, never on its chunks.
import { isAscii, isUtf8 } from 'node:buffer';
import { LineCutter } from '../../lines.js';
import type { ByteRange } from '../file-format.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';
import { decodeAs, decodeMostlyUtf8, isMostlyUtf8, Sample, UTF8, type EncodingGuess } from './code-pages.js';
import { tooLong, type Faults } from './faults.js';
import { HoleFilter } from './holes.js';
import { pastHoles, type Span, type Splitter } from './spans.js';

const NULS = 'NUL bytes, a sign of UTF-16 or binary data';
const NOT_ASCII = /[\x80-\xff]/;

export class LineDecoder {
  /** A guess made within a range holds from the first line that is not UTF-8. */
  #isDue = true;

  constructor(
    public guess: EncodingGuess | undefined,
    private readonly onLoss: (encoding: string) => void = () => {},
  ) {}

  adopt(guess: EncodingGuess): void {
    this.guess = guess;
    this.#isDue = false;
  }

  /** `bytes` are whole lines. */
  decode(bytes: Buffer): string {
    if (isAscii(bytes)) return bytes.toString('latin1');
    const { guess } = this;
    if (!guess) return bytes.toString();
    if (this.#isDue && !guess.isMixed) return this.#as(guess.encoding, bytes);
    if (isUtf8(bytes)) return bytes.toString();
    return bytes.toString('latin1').replace(/[^\r\n]+/g, (line) => {
      if (!NOT_ASCII.test(line)) return line;
      const lineBytes = Buffer.from(line, 'latin1');
      if ((guess.isMixed || !this.#isDue) && isUtf8(lineBytes)) return lineBytes.toString();
      this.#isDue = true;
      if (guess.isMixed && isMostlyUtf8(line))
        return decodeMostlyUtf8(line, (rest) => this.#as(guess.encoding, rest));
      return this.#as(guess.encoding, lineBytes);
    });
  }

  /** `raw` has a character for each byte. */
  decodeRaw(raw: string): string {
    return NOT_ASCII.test(raw) ? this.decode(Buffer.from(raw, 'latin1')) : raw;
  }

  #as(encoding: string, bytes: Buffer): string {
    const text = decodeAs(encoding, bytes);
    if (encoding === UTF8 ? !isUtf8(bytes) : text.includes('\uFFFD')) this.onLoss(encoding);
    return text;
  }
}

interface RangeRules {
  readonly maxLineBytes: number;
  readonly isFromFirstRelease: boolean;
  /** Logs a warning that follows the file's name, once. */
  readonly warn: (problem: string) => void;
  readonly onGuess: (guess: EncodingGuess) => void;
  readonly onInvalidText: (found: string) => void;
}

interface LineOptions {
  /** Lines keep their numbers: one that is skipped leaves `DROPPED_LINE`, and a hole leaves a NUL, for the format to read. */
  readonly keepsPlace?: boolean;
  readonly longLineRemedy?: string;
}

export class TextRange {
  constructor(
    private readonly file: FileView,
    private readonly range: ByteRange,
    readonly decoder: LineDecoder,
    readonly faults: Faults,
    private readonly rules: RangeRules,
  ) {}

  get start(): number {
    return this.range.start;
  }

  /** Release 0.1.0 planned it, so it must give the records that it gave there. */
  get isFromFirstRelease(): boolean {
    return this.rules.isFromFirstRelease;
  }

  warn(problem: string): void {
    this.rules.warn(problem);
  }

  async *lines({ keepsPlace = false, longLineRemedy }: LineOptions = {}): AsyncGenerator<string[]> {
    const { maxLineBytes, onInvalidText, isFromFirstRelease } = this.rules;
    const holes = new HoleFilter(this.start, { separates: keepsPlace, onHole: this.#onHole });
    const cutter = new LineCutter({
      maxLineBytes,
      keepsPlace,
      onInvalidText: keepsPlace ? () => {} : onInvalidText,
      decode: (bytes) => this.decoder.decode(bytes),
      onLongLine: (offset) =>
        this.faults.add(tooLong(maxLineBytes, longLineRemedy), {
          start: holes.fileOffset(this.start + offset),
        }),
    });
    for await (const chunk of this.#chunks()) {
      const lines = cutter.push(isFromFirstRelease ? chunk : holes.push(chunk));
      if (lines.length > 0) yield lines;
    }
    const last = cutter.end();
    if (last.length > 0) yield last;
  }

  /** The records that `splitter` finds, not yet decoded. */
  async *spans(splitter: Splitter): AsyncGenerator<Span[]> {
    const checking: Splitter = {
      splitsAtNul: splitter.splitsAtNul,
      push: (chunk) => {
        if (!splitter.splitsAtNul && chunk.includes(0)) this.rules.onInvalidText(NULS);
        return splitter.push(chunk);
      },
      end: (isFinished) => splitter.end(isFinished),
    };
    const spans = this.isFromFirstRelease ? checking : pastHoles(checking, this.start, this.#onHole);
    for await (const chunk of this.#chunks()) yield spans.push(chunk);
    yield spans.end(true);
  }

  readonly #onHole = (): void =>
    this.warn(
      'has runs of NUL bytes within its text, which are passed over. ' +
        'If a crash left them, check its writer for records that never reached the disk.',
    );

  /** Before it gives a chunk that is not UTF-8, the decoder has a guess. */
  async *#chunks(): AsyncGenerator<Buffer> {
    let { start: at } = this.range;
    let unchecked: Buffer | undefined;
    for await (const chunk of this.file.chunks(at, this.range.end)) {
      at += chunk.length;
      if (this.decoder.guess) {
        yield chunk;
        continue;
      }
      const bytes: Buffer = unchecked ? Buffer.concat([unchecked, chunk]) : chunk;
      const whole: Buffer = at < this.range.end ? wholeCharacters(bytes, false) : bytes;
      unchecked = whole.length < bytes.length ? Buffer.from(bytes.subarray(whole.length)) : undefined;
      if (isUtf8(whole)) yield chunk;
      else {
        // Sampling reads the file, which may overwrite the chunk.
        const kept = Buffer.from(chunk);
        await this.#guess();
        yield kept;
      }
    }
  }

  /** For the bytes that planning passed over: it only samples a large range. */
  async #guess(): Promise<void> {
    const { start, end } = this.range;
    const sample = new Sample();
    for (let at = start; at < end && !sample.isFull;) {
      const bytes = await this.file.bytes(at, Math.min(end, at + WINDOW_BYTES));
      const whole = at + WINDOW_BYTES < end ? wholeCharacters(bytes, false) : bytes;
      sample.add(whole);
      at += whole.length || WINDOW_BYTES;
    }
    const guess = sample.guess() ?? { encoding: UTF8, isMixed: false };
    this.decoder.adopt(guess);
    this.rules.onGuess(guess);
  }
}

/** Leaves out what may be part of a UTF-8 character at the end and, if the start is cut too, there. */
export function wholeCharacters(bytes: Buffer, isStartCut: boolean): Buffer {
  const continues = (at: number): boolean => (bytes[at] & 0xc0) === 0x80;
  let start = 0;
  while (isStartCut && start < 3 && continues(start)) start++;
  let last = bytes.length - 1;
  while (last > bytes.length - 3 && continues(last)) last--;
  return bytes.subarray(start, bytes[last] >= 0xc0 ? last : bytes.length);
}
