// What a compressed or UTF-16 file is, how long it is once decoded, and where it breaks off. Measuring takes one
// pass over the bytes that are new, and a second over the whole file if it is cut off or damaged.
import { CR, lastLineEnd, LF } from '../../lines.js';
import { DamageError } from '../binary/byte-reader.js';
import { gzip } from './codecs/gzip.js';
import { FileDecoder, FILE_START, type RestartPoint, type StoredEncoding } from './decoder.js';
import type { FileView } from '../file-view.js';
import { codecOf, refuseCompressed } from './signatures.js';
import { utf16Of } from './text-encoding.js';

const HEAD_BYTES = 1024;
const RESTART_EVERY_BYTES = 256 * 1024;

export interface DecodedExtent {
  readonly size: number;
  /** The stored bytes before this decode without fault. */
  readonly rawEnd: number;
  /** In order. The first is the file's start. */
  readonly restartPoints: readonly RestartPoint[];
  /** What is wrong and what to do, to follow the file's name. */
  readonly damage?: string;
  /**
   * For a compressed file that breaks off: how it was decoded, from its start. How much comes out before the break
   * depends on the slices, so only a decoder that does the same is sure to reach `size`.
   */
  readonly bytewiseFrom?: number;
}

/** `undefined` for a file that needs no decoding. Throws an `UnreadableFileError` if it cannot be decoded here. */
export async function storedEncodingOf(
  raw: FileView,
  isBinary: boolean,
): Promise<StoredEncoding | undefined> {
  const first = await raw.bytes(0, HEAD_BYTES);
  const codec = codecOf(first);
  // A binary format may unpack the others itself.
  if (isBinary) return codec === gzip ? { codec } : undefined;
  const head = codec ? await headOf(raw, { codec }) : first;
  refuseCompressed(raw.path, head, codec);
  const utf16 = utf16Of(head);
  return codec || utf16 ? { codec, utf16 } : undefined;
}

/** The first decoded kibibyte, or as much of it as there is, without a pass over the file. */
export async function headOf(
  raw: FileView,
  encoding: StoredEncoding,
  bytewiseFrom?: number,
): Promise<Buffer> {
  const decoder = new FileDecoder(encoding, FILE_START, bytewiseFrom);
  const chunks: Buffer[] = [];
  try {
    while (decoder.at < HEAD_BYTES && decoder.rawAt < raw.size)
      chunks.push(await decoder.step(raw, raw.size));
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
    if (bytewiseFrom === undefined) return await headOf(raw, encoding, decoder.rawAt);
  } finally {
    decoder.close();
  }
  return Buffer.concat(chunks, Math.min(decoder.at, HEAD_BYTES));
}

export interface MeasureOptions {
  readonly encoding: StoredEncoding;
  readonly isBinary: boolean;
  /** The restart points of the same file when it was shorter. */
  readonly restartPoints?: readonly RestartPoint[];
  readonly signal: AbortSignal;
}

export async function measure(raw: FileView, options: MeasureOptions): Promise<DecodedExtent> {
  const { encoding, signal } = options;
  const restartPoints = [...(options.restartPoints ?? [FILE_START])];
  const decoder = new FileDecoder(encoding, restartPoints.at(-1)!);
  const noteRestartPoint = (): void => {
    const { restartPoint } = decoder;
    if (restartPoint && restartPoint.rawAt - restartPoints.at(-1)!.rawAt >= RESTART_EVERY_BYTES)
      restartPoints.push(restartPoint);
  };
  try {
    while (decoder.rawAt < raw.size) {
      signal.throwIfAborted();
      await decoder.step(raw, raw.size);
      if (!encoding.codec) noteRestartPoint();
    }
    if (await decoder.isComplete()) {
      noteRestartPoint();
      const damage = decoder.isWithinCharacter
        ? `ends in the middle of a ${encoding.utf16} character, which is left out. Check that it was copied whole.`
        : undefined;
      return { size: decoder.at, rawEnd: raw.size, restartPoints, damage };
    }
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
  } finally {
    decoder.close();
  }
  return { ...(await salvage(raw, options, decoder.rawAt)), restartPoints };
}

/** Finds the last whole line of a compressed file that decodes well up to `goodUntil`. */
async function salvage(
  raw: FileView,
  { encoding, isBinary, signal }: MeasureOptions,
  goodUntil: number,
): Promise<Omit<DecodedExtent, 'restartPoints'>> {
  const decoder = new FileDecoder(encoding, FILE_START, goodUntil);
  const lines = new LineTally();
  let fault = 'cut off';
  // What a slice gave before it failed cannot be had again without the failure.
  let good = { size: 0, line: 1 };
  try {
    while (decoder.rawAt < raw.size) {
      signal.throwIfAborted();
      const { rawAt } = decoder;
      const chunk = await decoder.step(raw, raw.size);
      if (!isBinary) lines.add(chunk);
      if (decoder.rawAt > rawAt) good = { size: isBinary ? decoder.at : lines.end, line: lines.count + 1 };
    }
    if (await decoder.isComplete()) return { size: decoder.at, rawEnd: raw.size };
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
    fault = `damaged (${error.message})`;
  } finally {
    decoder.close();
  }
  const place = isBinary ? `decoded byte ${good.size}` : `line ${good.line}`;
  const doubt = fault === 'cut off' ? '' : ', though the damage may have altered it';
  return {
    size: good.size,
    rawEnd: decoder.rawAt,
    bytewiseFrom: goodUntil,
    damage: `is ${encoding.codec?.noun} that is ${fault} at ${place}. Only what comes before is read${doubt}. Replace it with a whole copy.`,
  };
}

class LineTally {
  count = 0;
  /** Where the last whole line ends. */
  end = 0;
  #at = 0;
  #lastByte: number | undefined;

  add(chunk: Buffer): void {
    for (let i = chunk.indexOf(CR); i >= 0; i = chunk.indexOf(CR, i + 1)) this.count++;
    for (let i = chunk.indexOf(LF); i >= 0; i = chunk.indexOf(LF, i + 1))
      if ((i > 0 ? chunk[i - 1] : this.#lastByte) !== CR) this.count++;
    const last = lastLineEnd(chunk);
    if (last >= 0) this.end = this.#at + last + 1;
    this.#at += chunk.length;
    this.#lastByte = chunk.at(-1) ?? this.#lastByte;
  }
}
