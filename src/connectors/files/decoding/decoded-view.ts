// Shows a compressed or UTF-16 file, wherever it is kept, as the UTF-8 bytes that it stands for.
// The first view of a file costs a pass over it, to learn its size. Reading forward then costs one more.
import { measure, packingOf } from './decoded-extent.js';
import { Decoder, type Packing } from './decoder.js';
import type { DecodedFile, DecoderCache } from './decoder-cache.js';
import { hashFirst, hashLast } from '../file-hashes.js';
import type { FileView } from '../file-view.js';

export { DecoderCache } from './decoder-cache.js';

/**
 * `raw` itself if it is neither compressed nor UTF-16. `version` must change whenever the file's content does.
 * With `isBinary`, only gzip is looked for. The view can be used for as long as `raw` can.
 */
export async function decodedView(
  raw: FileView,
  cache: DecoderCache,
  version: string,
  isBinary = false,
): Promise<FileView> {
  let file = cache.recall(raw.path);
  if (file?.version !== version || file.rawSize !== raw.size || !(await startsAs(file, raw))) {
    const packing = await packingOf(raw, isBinary);
    if (!packing) return raw;
    const shorter = file && (await hasGrown(file, raw, packing)) ? file : undefined;
    const head = await hashFirst(raw, 0, raw.size);
    const { signal } = cache;
    const extent = await measure(raw, { packing, isBinary, signal, marks: shorter?.extent.marks });
    const tail = await hashLast(raw, raw.size);
    const isBroken = (extent.carefulFrom ?? shorter?.extent.carefulFrom) !== undefined;
    const lineage = shorter && !isBroken ? shorter.lineage : { turn: Promise.resolve() };
    file = { version, rawSize: raw.size, head, tail, packing, extent, lineage };
  }
  cache.remember(raw.path, file);
  return new DecodedView(raw, file, cache);
}

/** A message for the user if `view` ends early, at its last whole line, since its file is cut off or damaged. */
export function damageOf(view: FileView): string | undefined {
  return view instanceof DecodedView ? view.damage : undefined;
}

export class DecodedView implements FileView {
  readonly isSequential = true;
  readonly path: string;
  readonly size: number;
  readonly packing: Packing;
  readonly isTranscoded: boolean;
  readonly damage: string | undefined;

  constructor(
    private readonly raw: FileView,
    private readonly file: DecodedFile,
    private readonly cache: DecoderCache,
  ) {
    this.path = raw.path;
    this.size = file.extent.size;
    this.packing = file.packing;
    this.isTranscoded = file.packing.utf16 !== undefined;
    this.damage = file.extent.damage && `${raw.path} ${file.extent.damage}`;
  }

  async bytes(start: number, end: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for await (const piece of this.chunks(start, end)) pieces.push(piece);
    return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
  }

  async *chunks(start: number, end: number): AsyncGenerator<Buffer> {
    end = Math.min(end, this.size);
    for (let at = start; at < end;) {
      const piece = (await this.cache.read(this.raw, this.file, at)).subarray(0, end - at);
      at += piece.length;
      yield piece;
    }
  }

  /** The decoded size that the file had when it was `rawSize` bytes long. */
  async sizeAt(rawSize: number): Promise<number> {
    const { rawEnd, marks } = this.file.extent;
    if (rawSize >= rawEnd) return this.size;
    const mark = marks.findLast(({ rawAt }) => rawAt <= rawSize)!;
    const decoder = new Decoder(this.packing, mark);
    try {
      while (decoder.rawAt < rawSize) await decoder.step(this.raw, rawSize);
      return Math.min(decoder.at, this.size);
    } finally {
      decoder.close();
    }
  }
}

async function startsAs(file: DecodedFile, raw: FileView): Promise<boolean> {
  return (await hashFirst(raw, 0, file.rawSize)) === file.head;
}

async function hasGrown(file: DecodedFile, raw: FileView, { utf16 }: Packing): Promise<boolean> {
  if (raw.size <= file.rawSize || utf16 !== file.packing.utf16) return false;
  return (await startsAs(file, raw)) && (await hashLast(raw, file.rawSize)) === file.tail;
}
