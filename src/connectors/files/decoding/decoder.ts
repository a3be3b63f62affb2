// Turns a compressed or UTF-16 file into UTF-8, forward, a chunk at a time. A decoder holds no open file: each step
// is given one, so it can go on in a later batch.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SetupError } from '../../../core/errors.js';
import { DamageError } from '../binary/byte-reader.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';
import { SLICE_BYTES, UnsupportedError, type Codec, type Decompressor } from './codecs/codec.js';
import type { Utf16 } from './text-encoding.js';
import { MissingCodecError, UnreadableFileError } from './unreadable-file.js';

/** Other work gets a turn after this many bytes, stored and decoded together. */
const TURN_BYTES = 1024 * 1024;
const MAX_READ_BYTES = 1024 * 1024;
const NOTHING: Buffer = Buffer.alloc(0);

/** How a file is stored, if it is not plain UTF-8: compressed, in UTF-16, or both. */
export interface StoredEncoding {
  readonly codec?: Codec;
  readonly utf16?: Utf16;
}

/** A place where decoding can start, as an offset in the stored bytes and in the decoded ones. */
export interface RestartPoint {
  readonly rawAt: number;
  readonly at: number;
}

export const FILE_START: RestartPoint = { rawAt: 0, at: 0 };

/** The stored bytes that are being decoded. */
interface Slice {
  readonly bytes: number;
  readonly chunks: ReturnType<Decompressor['write']>;
}

export class FileDecoder {
  rawAt: number;
  at: number;
  #decompressor: Decompressor | undefined;
  #slice: Slice | undefined;
  #workBytes = 0;
  #unread = NOTHING;
  #readBytes = WINDOW_BYTES;
  /** The start of a UTF-16 character whose end has not come. */
  #held = NOTHING;

  /** A codec withholds the output of a call that fails. So from `bytewiseFrom` on, a slice is one byte. */
  constructor(
    private readonly encoding: StoredEncoding,
    from: RestartPoint,
    private readonly bytewiseFrom = Infinity,
  ) {
    this.rawAt = from.rawAt;
    this.at = from.at;
  }

  get memoryBytes(): number {
    return this.#decompressor?.memoryBytes ?? 0;
  }

  /**
   * Gives the next chunk of the bytes before `rawEnd`, which may be empty, and stays valid. `rawAt` passes a slice
   * only once all its chunks have been given.
   */
  async step(raw: FileView, rawEnd: number): Promise<Buffer> {
    const slice = (this.#slice ??= await this.#nextSlice(raw, rawEnd));
    const stored = await this.#nextChunk(raw, slice);
    if (!stored) {
      this.rawAt += slice.bytes;
      this.#slice = undefined;
    }
    // Only zlib works on another thread, and a pass over a large file must not hold up this one.
    this.#workBytes += stored?.length ?? slice.bytes;
    if (this.#workBytes >= TURN_BYTES) this.#workBytes = await nextTurn(0);
    if (!stored) return NOTHING;
    const chunk = this.encoding.utf16 ? this.#toUtf8(stored) : stored;
    this.at += chunk.length;
    return chunk;
  }

  get isWithinCharacter(): boolean {
    return this.#held.length > 0;
  }

  /** Where another decoder could take over. In a compressed file, ask only once `isComplete` has said yes. */
  get restartPoint(): RestartPoint | undefined {
    if (this.#slice || this.#decompressor?.isPadded) return undefined;
    if (this.encoding.codec && this.isWithinCharacter) return undefined;
    return { rawAt: this.rawAt - this.#held.length, at: this.at };
  }

  /** False if a compressed file stops within a stream. No step may follow. */
  async isComplete(): Promise<boolean> {
    return (await this.#decompressor?.end()) ?? true;
  }

  close(): void {
    this.#decompressor?.close?.();
    this.#decompressor = this.#slice = undefined;
  }

  async #nextSlice(raw: FileView, rawEnd: number): Promise<Slice> {
    const { codec } = this.encoding;
    if (codec) this.#decompressor ??= await open(codec, raw.path);
    if (this.#unread.length === 0) {
      this.#unread = await raw.bytes(this.rawAt, Math.min(rawEnd, this.rawAt + this.#readBytes));
      this.#readBytes = Math.min(MAX_READ_BYTES, this.#readBytes * 2);
      if (this.#unread.length === 0) throw new DamageError('unexpected end of file');
    }
    const sliceBytes = codec ? SLICE_BYTES : WINDOW_BYTES;
    const end = Math.min(rawEnd, this.rawAt + sliceBytes, Math.max(this.bytewiseFrom, this.rawAt + 1));
    const slice = this.#unread.subarray(0, end - this.rawAt);
    this.#unread = this.#unread.subarray(slice.length);
    return { bytes: slice.length, chunks: this.#decompressor?.write(slice) ?? [slice].values() };
  }

  async #nextChunk({ path }: FileView, { chunks }: Slice): Promise<Buffer | undefined> {
    try {
      const next = await chunks.next();
      return next.done ? undefined : next.value;
    } catch (error) {
      if (!(error instanceof UnsupportedError)) throw error;
      if (this.at > 0) throw new DamageError(`a later part needs ${error.message}, which cannot be read`);
      throw new UnreadableFileError(
        `${path} is ${this.encoding.codec?.noun} with ${error.message}, which cannot be read. ` +
          `Unpack it, or compress it again with the default settings.`,
      );
    }
  }

  #toUtf8(chunk: Buffer): Buffer {
    const bytes = Buffer.concat([this.#held, chunk]);
    const isBigEndian = this.encoding.utf16 === 'UTF-16BE';
    let whole = bytes.length - (bytes.length % 2);
    const endsInHighSurrogate = whole > 0 && (bytes[whole - (isBigEndian ? 2 : 1)] & 0xfc) === 0xd8;
    if (endsInHighSurrogate) whole -= 2;
    this.#held = Buffer.from(bytes.subarray(whole));
    const units = bytes.subarray(0, whole);
    return Buffer.from((isBigEndian ? units.swap16() : units).toString('utf16le'));
  }
}

async function open(codec: Codec, path: string): Promise<Decompressor> {
  try {
    return await codec.open();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    throw new MissingCodecError(`${path} is compressed, and ${error.message}`);
  }
}
