// What decoding keeps between batches: each file's decoded size, and a few decoders that stand where the last
// reads ended. Without them, each batch would decode its file from the start.
import { DamageError } from '../binary/byte-reader.js';
import type { DecodedExtent } from './decoded-extent.js';
import { FileDecoder, FILE_START, type RestartPoint, type StoredEncoding } from './decoder.js';
import type { FileView } from '../file-view.js';
import { FileShrankError } from '../local/open-file.js';

const MAX_FILES = 4096;
const MAX_CURSORS = 8;
/** For the windows of all cursors. One can be 128 MiB. */
const MAX_CURSOR_BYTES = 320 * 1024 * 1024;
/** How far a read may go back from the last one for free. */
const RETAINED_BYTES = 1024 * 1024;

/** Shared by the versions of a file that has only grown, since one's cursors serve the next. */
export interface FileLineage {
  /** Reads take turns, or the second would find the nearest cursor in use and start another. */
  lastRead: Promise<unknown>;
}

export interface DecodedFile {
  readonly version: string;
  readonly rawSize: number;
  /** Hashes of the first and the last stored bytes. */
  readonly head: string;
  readonly tail: string;
  readonly encoding: StoredEncoding;
  readonly extent: DecodedExtent;
  readonly lineage: FileLineage;
}

/** One for each source. It may be used again after `close`. */
export class DecoderCache {
  /** Both have the least recently used first. */
  readonly #files = new Map<string, DecodedFile>();
  readonly #cursors = new Set<Cursor>();
  #closing = new AbortController();

  /** Fires at the next `close`. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  recall(path: string): DecodedFile | undefined {
    return this.#files.get(path);
  }

  remember(path: string, file: DecodedFile): void {
    this.#files.delete(path);
    this.#files.set(path, file);
    if (this.#files.size > MAX_FILES) this.#files.delete(this.#files.keys().next().value!);
  }

  /** Some decoded bytes from `offset` on, at least one. They stay valid. */
  read(raw: FileView, file: DecodedFile, offset: number): Promise<Buffer> {
    const chunk = file.lineage.lastRead.then(() => this.#read(raw, file, offset));
    file.lineage.lastRead = chunk.then(
      () => {},
      () => {},
    );
    return chunk;
  }

  close(): void {
    this.#closing.abort();
    this.#closing = new AbortController();
    for (const cursor of this.#cursors) cursor.decoder.close();
    this.#cursors.clear();
    this.#files.clear();
  }

  async #read(raw: FileView, file: DecodedFile, offset: number): Promise<Buffer> {
    const { signal } = this;
    const cursor = this.#takeCursor(file, offset);
    try {
      const chunk = await cursor.read(raw, file.extent.rawEnd, offset, signal);
      signal.throwIfAborted();
      this.#keep(cursor);
      return chunk;
    } catch (error) {
      cursor.decoder.close();
      if (!(error instanceof DamageError)) throw error;
      // These bytes decoded well when they were measured.
      this.#files.delete(raw.path);
      throw new FileShrankError(`${raw.path} was rewritten while it was being read`);
    }
  }

  /** The one with the least to decode before `offset`. */
  #takeCursor({ lineage, encoding, extent }: DecodedFile, offset: number): Cursor {
    const { restartPoints, bytewiseFrom } = extent;
    const restartPoint =
      bytewiseFrom === undefined ? restartPoints.findLast(({ at }) => at <= offset)! : FILE_START;
    let best: Cursor | undefined;
    for (const cursor of this.#cursors) {
      if (cursor.lineage !== lineage || cursor.start > offset) continue;
      if (cursor.decoder.at >= (best?.decoder.at ?? restartPoint.at)) best = cursor;
    }
    if (best) this.#cursors.delete(best);
    return best ?? new Cursor(lineage, encoding, restartPoint, bytewiseFrom);
  }

  #keep(cursor: Cursor): void {
    this.#cursors.add(cursor);
    let bytes = 0;
    for (const { decoder } of this.#cursors) bytes += decoder.memoryBytes;
    for (const oldest of this.#cursors) {
      if (oldest === cursor || (this.#cursors.size <= MAX_CURSORS && bytes <= MAX_CURSOR_BYTES)) return;
      bytes -= oldest.decoder.memoryBytes;
      this.#cursors.delete(oldest);
      oldest.decoder.close();
    }
  }
}

/** A decoder, and the last bytes that it gave. */
class Cursor {
  readonly decoder: FileDecoder;
  /** The offset of the first byte that is retained. */
  start: number;
  readonly #chunks: Buffer[] = [];

  constructor(
    readonly lineage: FileLineage,
    encoding: StoredEncoding,
    from: RestartPoint,
    bytewiseFrom: number | undefined,
  ) {
    this.decoder = new FileDecoder(encoding, from, bytewiseFrom);
    this.start = from.at;
  }

  async read(raw: FileView, rawEnd: number, offset: number, signal: AbortSignal): Promise<Buffer> {
    const chunks = this.#chunks;
    while (this.decoder.at <= offset) {
      signal.throwIfAborted();
      if (this.decoder.rawAt >= rawEnd) throw new DamageError('unexpected end of file');
      const chunk = await this.decoder.step(raw, rawEnd);
      if (chunk.length > 0) chunks.push(chunk);
      while (chunks.length > 0 && this.start + chunks[0].length < offset - RETAINED_BYTES)
        this.start += chunks.shift()!.length;
    }
    let index = chunks.length;
    let at = this.decoder.at;
    while (at > offset) at -= chunks[--index].length;
    return chunks[index].subarray(offset - at);
  }
}
