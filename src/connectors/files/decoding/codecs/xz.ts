// xz, on XZ Embedded, which is the decoder of the Linux kernel.
import { DamageError } from '../../binary/byte-reader.js';
import { UnsupportedError, type Codec, type Decompressor } from './codec.js';
import { EmbeddedWasm, type WasmExports } from './embedded-wasm.js';

interface XzEmbedded extends WasmExports {
  create_context(): number;
  destroy_context(context: number): void;
  /** A length of 0 says that the input has ended. */
  supply_input(context: number, length: number): void;
  get_next_output(context: number): number;
}

/** The words of a context: the size of its two buffers, and then an `xz_buf`. */
const [BUFFER_SIZE, IN_BUFFER, IN_POSITION, OUT_BUFFER, OUT_POSITION, WORDS] = [0, 1, 2, 4, 5, 6];

/** By the values of `xz_ret`. */
const [OK, STREAM_END] = [0, 1];
const UNSUPPORTED: Record<number, string> = {
  4: 'a dictionary of more than 64 MiB',
  6: 'a SHA-256 check, or a filter other than LZMA2',
};
const DAMAGE: Record<number, string> = { 5: 'other data follows its end' };

const wasm = new EmbeddedWasm<XzEmbedded>('xz-decompress', 'xz-decompress@0.2.3');

export const xz: Codec = {
  name: 'xz',
  noun: 'an xz file',
  open: async () => new XzDecompressor(await wasm.acquire('xz')),
};

class XzDecompressor implements Decompressor {
  readonly #context: number;
  #hasBegun = false;

  constructor(private readonly lib: XzEmbedded) {
    this.#context = lib.create_context();
  }

  get memoryBytes(): number {
    return this.lib.memory.buffer.byteLength;
  }

  *write(slice: Buffer): Generator<Buffer, void> {
    const { lib } = this;
    // In a file that has grown, decoding may start at the padding of the stream before.
    const start = this.#hasBegun ? 0 : slice.findIndex((byte) => byte !== 0);
    if (start < 0) return;
    this.#hasBegun = true;
    const input = slice.subarray(start);
    new Uint8Array(lib.memory.buffer).set(input, this.#words()[IN_BUFFER]);
    lib.supply_input(this.#context, input.length);
    for (;;) {
      const result = lib.get_next_output(this.#context);
      if (result in UNSUPPORTED) throw new UnsupportedError(UNSUPPORTED[result]);
      if (result !== OK) throw new DamageError(DAMAGE[result] ?? 'invalid data or wrong checksum');
      const words = this.#words();
      const [output, length] = [words[OUT_BUFFER], words[OUT_POSITION]];
      words[OUT_POSITION] = 0;
      if (length > 0) yield Buffer.from(lib.memory.buffer.slice(output, output + length));
      if (words[IN_POSITION] === input.length && length < words[BUFFER_SIZE]) return;
    }
  }

  end(): boolean {
    if (!this.#hasBegun) return true;
    this.lib.supply_input(this.#context, 0);
    return this.lib.get_next_output(this.#context) === STREAM_END;
  }

  close(): void {
    this.lib.destroy_context(this.#context);
    wasm.release(this.lib);
  }

  #words(): Uint32Array {
    return new Uint32Array(this.lib.memory.buffer, this.#context, WORDS);
  }
}
