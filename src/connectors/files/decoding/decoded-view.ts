// Shows a compressed or UTF-16 file, wherever it is kept, as the UTF-8 bytes that it stands for.
// The first view of a file costs a pass over it, to learn its size. Reading forward then costs one more.
import { measure, storedEncodingOf } from './decoded-extent.js';
import { FileDecoder, type StoredEncoding } from './decoder.js';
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
    const encoding = await storedEncodingOf(raw, isBinary);
    if (!encoding) return raw;
    const shorter = file && (await hasGrown(file, raw, encoding)) ? file : undefined;
    const head = await hashFirst(raw, 0, raw.size);
    const { signal } = cache;
    const extent = await measure(raw, {
      encoding,
      isBinary,
      signal,
      restartPoints: shorter?.extent.restartPoints,
    });
    const tail = await hashLast(raw, raw.size);
    const isBroken = (extent.bytewiseFrom ?? shorter?.extent.bytewiseFrom) !== undefined;
    const lineage = shorter && !isBroken ? shorter.lineage : { lastRead: Promise.resolve() };
    file = { version, rawSize: raw.size, head, tail, encoding, extent, lineage };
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
  readonly encoding: StoredEncoding;
  readonly isTranscoded: boolean;
  readonly damage: string | undefined;

  constructor(
    private readonly raw: FileView,
    private readonly file: DecodedFile,
    private readonly cache: DecoderCache,
  ) {
    this.path = raw.path;
    this.size = file.extent.size;
    this.encoding = file.encoding;
    this.isTranscoded = file.encoding.utf16 !== undefined;
    this.damage = file.extent.damage && `${raw.path} ${file.extent.damage}`;
  }

  async bytes(start: number, end: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(start, end)) chunks.push(chunk);
    return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  }

  async *chunks(start: number, end: number): AsyncGenerator<Buffer> {
    end = Math.min(end, this.size);
    for (let at = start; at < end;) {
      const chunk = (await this.cache.read(this.raw, this.file, at)).subarray(0, end - at);
      at += chunk.length;
      yield chunk;
    }
  }

  /** The decoded size that the file had when it was `rawSize` bytes long. */
  async sizeAt(rawSize: number): Promise<number> {
    const { rawEnd, restartPoints } = this.file.extent;
    if (rawSize >= rawEnd) return this.size;
    const restartPoint = restartPoints.findLast(({ rawAt }) => rawAt <= rawSize)!;
    const decoder = new FileDecoder(this.encoding, restartPoint);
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

async function hasGrown(file: DecodedFile, raw: FileView, { utf16 }: StoredEncoding): Promise<boolean> {
  if (raw.size <= file.rawSize || utf16 !== file.encoding.utf16) return false;
  return (await startsAs(file, raw)) && (await hashLast(raw, file.rawSize)) === file.tail;
}
