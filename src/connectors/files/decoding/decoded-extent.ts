// What a compressed or UTF-16 file is, how long it is once decoded, and where it breaks off. Measuring takes one
// pass over the bytes that are new, and a second over the whole file if it is cut off or damaged.
import { CR, lastLineEnd, LF } from '../../lines.js';
import { DamageError } from '../binary/byte-reader.js';
import { gzip } from './codecs/gzip.js';
import { Decoder, FILE_START, type Mark, type Packing } from './decoder.js';
import type { FileView } from '../file-view.js';
import { codecOf, refuseCompressed } from './signatures.js';
import { utf16Of } from './text-encoding.js';

const HEAD_BYTES = 1024;
const MARK_EVERY_BYTES = 256 * 1024;

export interface Extent {
  readonly size: number;
  /** The stored bytes before this decode without fault. */
  readonly rawEnd: number;
  /** In order. The first is the file's start. */
  readonly marks: readonly Mark[];
  /** What is wrong and what to do, to follow the file's name. */
  readonly damage?: string;
  /**
   * For a compressed file that breaks off: how it was decoded, from its start. How much comes out before the break
   * depends on the slices, so only a decoder that does the same is sure to reach `size`.
   */
  readonly carefulFrom?: number;
}

/** `undefined` for a file that needs no decoding. Throws an `UnreadableFileError` if it cannot be decoded here. */
export async function packingOf(raw: FileView, isBinary: boolean): Promise<Packing | undefined> {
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
export async function headOf(raw: FileView, packing: Packing, carefulFrom?: number): Promise<Buffer> {
  const decoder = new Decoder(packing, FILE_START, carefulFrom);
  const pieces: Buffer[] = [];
  try {
    while (decoder.at < HEAD_BYTES && decoder.rawAt < raw.size)
      pieces.push(await decoder.step(raw, raw.size));
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
    if (carefulFrom === undefined) return await headOf(raw, packing, decoder.rawAt);
  } finally {
    decoder.close();
  }
  return Buffer.concat(pieces, Math.min(decoder.at, HEAD_BYTES));
}

export interface Measuring {
  readonly packing: Packing;
  readonly isBinary: boolean;
  /** Those of the same file when it was shorter. */
  readonly marks?: readonly Mark[];
  readonly signal: AbortSignal;
}

export async function measure(raw: FileView, measuring: Measuring): Promise<Extent> {
  const { packing, signal } = measuring;
  const marks = [...(measuring.marks ?? [FILE_START])];
  const decoder = new Decoder(packing, marks.at(-1)!);
  const noteMark = (): void => {
    const { mark } = decoder;
    if (mark && mark.rawAt - marks.at(-1)!.rawAt >= MARK_EVERY_BYTES) marks.push(mark);
  };
  try {
    while (decoder.rawAt < raw.size) {
      signal.throwIfAborted();
      await decoder.step(raw, raw.size);
      if (!packing.codec) noteMark();
    }
    if (await decoder.isComplete()) {
      noteMark();
      const damage = decoder.isWithinCharacter
        ? `ends in the middle of a ${packing.utf16} character, which is left out. Check that it was copied whole.`
        : undefined;
      return { size: decoder.at, rawEnd: raw.size, marks, damage };
    }
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
  } finally {
    decoder.close();
  }
  return { ...(await salvage(raw, measuring, decoder.rawAt)), marks };
}

/** Finds the last whole line of a compressed file that decodes well up to `goodUntil`. */
async function salvage(
  raw: FileView,
  { packing, isBinary, signal }: Measuring,
  goodUntil: number,
): Promise<Omit<Extent, 'marks'>> {
  const decoder = new Decoder(packing, FILE_START, goodUntil);
  const lines = new LineTally();
  let fault = 'cut off';
  // What a slice gave before it failed cannot be had again without the failure.
  let good = { size: 0, line: 1 };
  try {
    while (decoder.rawAt < raw.size) {
      signal.throwIfAborted();
      const { rawAt } = decoder;
      const piece = await decoder.step(raw, raw.size);
      if (!isBinary) lines.add(piece);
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
    carefulFrom: goodUntil,
    damage: `is ${packing.codec?.noun} that is ${fault} at ${place}. Only what comes before is read${doubt}. Replace it with a whole copy.`,
  };
}

class LineTally {
  count = 0;
  /** Where the last whole line ends. */
  end = 0;
  #at = 0;
  #lastByte: number | undefined;

  add(piece: Buffer): void {
    for (let i = piece.indexOf(CR); i >= 0; i = piece.indexOf(CR, i + 1)) this.count++;
    for (let i = piece.indexOf(LF); i >= 0; i = piece.indexOf(LF, i + 1))
      if ((i > 0 ? piece[i - 1] : this.#lastByte) !== CR) this.count++;
    const last = lastLineEnd(piece);
    if (last >= 0) this.end = this.#at + last + 1;
    this.#at += piece.length;
    this.#lastByte = piece.at(-1) ?? this.#lastByte;
  }
}
