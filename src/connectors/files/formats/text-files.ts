// What the text formats share: each file's encoding, and the reporting of its faults.
// The encoding is guessed from the bytes that planning looks at anyway, and is stored from then on.
import type { ReadContext } from '../../spi/source.js';
import { CR, LF } from '../../lines.js';
import { SKIPPED, type ChosenRanges, type RangeRequest, type ByteRange } from '../file-format.js';
import type { FileView } from '../file-view.js';
import type { FileSettings } from '../options.js';
import { boundaryUpTo } from './line-boundaries.js';
import { textStartOf, UTF8_MARK_BYTES } from '../decoding/text-encoding.js';
import { Warnings } from '../warnings.js';
import { Sample, UTF8, type EncodingGuess } from './code-pages.js';
import { Faults, LineNumbers } from './faults.js';
import { Padding, shortened } from './padding.js';
import { LineDecoder, TextRange, wholeCharacters } from './text-range.js';

/** Release 0.1.0 stored none. Its ranges are read with NULs as text, and with one JSON value to a line. */
const STATE_VERSION = 2;

interface TextState<Layout> {
  readonly version?: typeof STATE_VERSION;
  /** The text starts here, past a byte-order mark or a hole. */
  readonly textStart?: number;
  readonly guess?: EncodingGuess;
  readonly layout?: Layout;
  readonly isSkipped?: true;
}

export interface TextInput<Layout> {
  readonly view: FileView;
  readonly textStart: number;
  /** What the last plan stored. */
  readonly layout?: Layout;
  /** The bytes before the offset were skipped, so it may be within a record. */
  readonly isSkipped: boolean;
  /** By the encoding that the bytes seen so far suggest. */
  readonly decoder: () => LineDecoder;
}

export type TextRanges<Layout> = Omit<ChosenRanges, 'formatState'> & { readonly layout?: Layout };

export class TextFiles<Layout = never> {
  readonly #warnings = new Warnings();
  readonly #numbers = new LineNumbers();
  readonly #padding = new Padding();

  constructor(readonly settings: FileSettings) {}

  async chooseRanges(
    file: FileView,
    request: RangeRequest,
    choose: (text: TextInput<Layout>) => Promise<TextRanges<Layout>>,
  ): Promise<ChosenRanges> {
    const { offset, formatState, finished } = request;
    const textEnd = await this.#padding.textEnd(file);
    const chosen =
      offset < textEnd
        ? await this.#chooseInText(shortened(file, textEnd), request, choose)
        : { ranges: [], offset, formatState, more: false };
    if (finished && !chosen.more) this.#padding.finish(file);
    if (textEnd === file.size) return chosen;
    const paddedFrom = Math.max(offset, textEnd);
    return { ...chosen, offset: Math.min(chosen.offset, paddedFrom), paddedFrom };
  }

  async #chooseInText(
    file: FileView,
    request: RangeRequest,
    choose: (text: TextInput<Layout>) => Promise<TextRanges<Layout>>,
  ): Promise<ChosenRanges> {
    // Until some bytes are done, nothing shows that this is the file that the state was learnt from.
    const known = (request.offset > 0 ? request.formatState : undefined) as TextState<Layout> | undefined;
    const textStart = known?.textStart ?? (await textStartOf(file));
    if (textStart > UTF8_MARK_BYTES && !known) {
      request.warn(
        `${file.path} starts with ${textStart} NUL bytes, which are passed over. ` +
          `If it is a log that is truncated in place, have its writer append, as with >> and not >.`,
      );
    }
    const sample = new Sample();
    let guess = known?.guess;
    const settle = () => (guess ??= sample.guess());
    const { layout, ...chosen } = await choose({
      view: guess || this.settings.encoding ? file : sampling(file, sample),
      textStart,
      layout: known?.layout,
      isSkipped: known?.isSkipped ?? false,
      decoder: () => new LineDecoder(this.#stated(file, textStart) ?? settle()),
    });
    if (settle() && !known?.guess) this.#warnOfGuess(file, guess!, request.warn);
    const formatState: TextState<Layout> = {
      version: STATE_VERSION,
      // A sequential file's start is costly to go back to.
      ...((textStart > 0 || (file.isSequential && chosen.offset > 0)) && { textStart }),
      ...(guess && { guess }),
      ...(known?.isSkipped && chosen.offset === request.offset && layout === undefined && SKIPPED),
      ...(layout !== undefined && { layout }),
    };
    return { ...chosen, formatState };
  }

  async *read<T>(
    file: FileView,
    range: ByteRange,
    { logger, deadLetter }: Omit<ReadContext, 'signal'>,
    readWith: (text: TextRange, layout: Layout) => AsyncIterable<T[]>,
  ): AsyncGenerator<T[]> {
    const { version, textStart = 0, guess, layout } = (range.formatState ?? {}) as TextState<Layout>;
    const stated = this.#stated(file, textStart);
    const warn = (message: string) => this.#warnings.once(logger, message);
    const decoder = new LineDecoder(stated ?? guess, (encoding) =>
      warn(
        `${file.path} holds bytes that are not ${encoding}, which are read as U+FFFD. ` +
          `Set encoding to the one that it was saved in.`,
      ),
    );
    const faults = new Faults(file, this.settings, this.#numbers, deadLetter);
    const text = new TextRange(file, range, decoder, faults, {
      maxLineBytes: this.settings.maxLineBytes,
      isFromFirstRelease: version === undefined,
      warn: (problem) => warn(`${file.path} ${problem}`),
      onGuess: (late) => this.#warnOfGuess(file, late, (message) => logger.warn(message)),
      onInvalidText: (found) =>
        warn(
          `${file.path} holds ${found}, so its lines may be garbled. ` +
            `Save it as UTF-8, for example with iconv, or use a glob that leaves it out.`,
        ),
    });
    try {
      yield* readWith(text, layout as Layout);
    } catch (error) {
      throw await faults.explain(error);
    }
    await faults.report(logger, decoder);
  }

  /** What a file says of itself counts for more than the option, so that one folder may hold both kinds. */
  #stated(file: FileView, textStart: number): EncodingGuess | undefined {
    const { encoding } = this.settings;
    if (encoding === undefined) return undefined;
    return { encoding: textStart === UTF8_MARK_BYTES || file.isTranscoded ? UTF8 : encoding, isMixed: false };
  }

  #warnOfGuess(file: FileView, { encoding }: EncodingGuess, warn: (message: string) => void): void {
    this.#warnings.once(
      { info: warn, warn, error: warn },
      `${file.path} holds bytes that are not UTF-8, and is read as ${encoding}, which is a guess. ` +
        `Set encoding: '${encoding}' if that is right, or else the one that it was saved in.`,
    );
  }
}

/** `request`, moved back to the start of a line that was half written when the bytes before it were skipped. */
export async function fromWholeLine(
  { view, textStart, isSkipped }: TextInput<unknown>,
  request: RangeRequest,
): Promise<RangeRequest> {
  if (!isSkipped) return request;
  const [next] = await view.bytes(request.offset, request.offset + 1);
  if (next === LF || next === CR || next === 0) return request;
  return { ...request, offset: await boundaryUpTo(view, request.offset, textStart) };
}

/** A view that shows `sample` whatever is looked at through it. */
function sampling(file: FileView, sample: Sample): FileView {
  return {
    path: file.path,
    size: file.size,
    isSequential: file.isSequential,
    chunks: (start, end) => file.chunks(start, end),
    async bytes(start, end) {
      const bytes = await file.bytes(start, end);
      sample.add(wholeCharacters(bytes, start > 0));
      return bytes;
    },
  };
}
