// zstd, on the reference library's streaming decoder. fzstd would not do: it verifies no checksum.
import { DamageError } from '../../binary/byte-reader.js';
import { SLICE_BYTES, UnsupportedError, type Codec, type Decompressor } from './codec.js';
import { EmbeddedWasm, type WasmExports } from './embedded-wasm.js';

interface Libzstd extends WasmExports {
  malloc(bytes: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** 0 at a frame's end, and an error's code with its sign turned. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const OUTPUT_BYTES = 128 * 1024;
/** The words of a `ZSTD_inBuffer` and a `ZSTD_outBuffer`, side by side. Each has a pointer, a size and a position. */
const [IN_POSITION, OUT_BUFFER, OUT_POSITION, WORDS] = [2, 3, 5, 6];

/** By the codes of zstd_errors.h. */
const UNSUPPORTED: Record<number, string> = { 16: 'a window of more than 128 MiB', 32: 'a dictionary' };
const DAMAGE: Record<number, string> = { 10: 'other data follows its end', 22: 'wrong checksum' };

const wasm = new EmbeddedWasm<Libzstd>('zstddec/stream', 'zstddec@0.3.4', {
  env: { emscripten_notify_memory_growth() {} },
});

export const zstd: Codec = {
  name: 'zstd',
  noun: 'a zstd file',
  open: async () => new ZstdDecompressor(await wasm.acquire('zstd')),
};

class ZstdDecompressor implements Decompressor {
  readonly #context: number;
  readonly #input: number;
  readonly #output: number;
  readonly #structs: number;
  #isBetweenFrames = true;

  constructor(private readonly lib: Libzstd) {
    this.#context = lib.ZSTD_createDCtx();
    this.#input = lib.malloc(SLICE_BYTES);
    this.#output = lib.malloc(OUTPUT_BYTES);
    this.#structs = lib.malloc(4 * WORDS);
  }

  get memoryBytes(): number {
    return this.lib.memory.buffer.byteLength;
  }

  *write(slice: Buffer): Generator<Buffer, void> {
    const { lib } = this;
    new Uint8Array(lib.memory.buffer).set(slice, this.#input);
    this.#words().set([this.#input, slice.length, 0, this.#output, OUTPUT_BYTES, 0]);
    for (;;) {
      const result = lib.ZSTD_decompressStream(this.#context, this.#structs + 4 * OUT_BUFFER, this.#structs);
      if ((-result) in UNSUPPORTED) throw new UnsupportedError(UNSUPPORTED[-result]);
      if (result < 0) throw new DamageError(DAMAGE[-result] ?? 'invalid data');
      this.#isBetweenFrames = result === 0;
      const words = this.#words();
      const length = words[OUT_POSITION];
      words[OUT_POSITION] = 0;
      if (length > 0) yield Buffer.from(lib.memory.buffer.slice(this.#output, this.#output + length));
      if (words[IN_POSITION] === slice.length && (this.#isBetweenFrames || length < OUTPUT_BYTES)) return;
    }
  }

  end(): boolean {
    return this.#isBetweenFrames;
  }

  close(): void {
    this.lib.ZSTD_freeDCtx(this.#context);
    for (const pointer of [this.#input, this.#output, this.#structs]) this.lib.free(pointer);
    wasm.release(this.lib);
  }

  #words(): Uint32Array {
    return new Uint32Array(this.lib.memory.buffer, this.#structs, WORDS);
  }
}
