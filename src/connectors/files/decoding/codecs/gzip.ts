import { createGunzip } from 'node:zlib';
import { DamageError } from '../../binary/byte-reader.js';
import { WINDOW_BYTES } from '../../file-view.js';
import type { Codec, Decompressor } from './codec.js';

export const gzip: Codec = { name: 'gzip', noun: 'a gzip', open: () => Promise.resolve(new Inflater()) };

/** zlib's stream, as one call for each slice. */
class Inflater implements Decompressor {
  readonly memoryBytes = WINDOW_BYTES;
  /** Zeros have followed the last member, as they do on tape. zlib ignores all that comes after them. */
  isPadded = false;
  readonly #stream = createGunzip({ chunkSize: WINDOW_BYTES });
  readonly #output: Buffer[] = [];
  #onError: (error: Error) => void = () => {};

  constructor() {
    this.#stream.on('data', (chunk: Buffer) => this.#output.push(chunk));
    this.#stream.on('error', (error) => this.#onError(error));
  }

  async *write(slice: Buffer): AsyncGenerator<Buffer, void> {
    const before = this.#stream.bytesWritten;
    if (!this.isPadded) {
      await new Promise<void>((resolve, reject) => {
        this.#onError = (error) => reject(new DamageError(error.message));
        this.#stream.write(slice, (error) => (error ? this.#onError(error) : resolve()));
      });
    }
    const unused = slice.subarray(this.#stream.bytesWritten - before);
    this.isPadded ||= unused.length > 0;
    if (unused.some((byte) => byte !== 0)) throw new DamageError('other data follows its end');
    yield* this.#output.splice(0);
  }

  end(): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.isPadded) return resolve(true);
      this.#onError = () => resolve(false);
      this.#stream.once('end', () => resolve(true)).end();
    });
  }

  close(): void {
    this.#stream.destroy();
  }
}
