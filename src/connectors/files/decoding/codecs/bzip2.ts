// bzip2, on the reference library. The package decompresses only a whole stream at once, so each block is found
// by the mark that follows it, and is given to the library as a stream of its own. That bounds the memory.
import type Libbz2 from '@foxglove/wasm-bz2';
import { messageOf } from '../../../../core/errors.js';
import { importPeer } from '../../../optional-peer.js';
import { DamageError } from '../../binary/byte-reader.js';
import { WINDOW_BYTES } from '../../file-view.js';
import { BitQueue } from './bit-queue.js';
import type { Codec, Decompressor } from './codec.js';

const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const MARK_BITS = 48;
const CRC_BITS = 32;
/** `BZh`, and the block size as a digit. */
const HEADER_BITS = 32;
const HEADER = /^BZh[1-9]$/;

/** A block holds 900,000 symbols of 20 bits at most, and its tables. */
const MAX_BLOCK_BITS = 20e6;
/** Five of a block's bytes stand for 259 at most, but few blocks need that room. */
const OUTPUT_BYTES = [2e6, (900_000 / 5) * 259];
/** A mark can occur within a block by chance, once in some 17 TB. More than this many in one block is damage. */
const MAX_FALSE_MARKS = 2;

let library: Libbz2 | undefined;

export const bzip2: Codec = {
  name: 'bzip2',
  noun: 'a bzip2 file',
  async open() {
    return new Bzip2Decompressor((library ??= await load()));
  },
};

async function load(): Promise<Libbz2> {
  const peer = await importPeer<{ default: typeof Libbz2 }>('@foxglove/wasm-bz2', 'bzip2');
  // It adds listeners that throw whatever they hear, which would end a program that handles such errors itself.
  const emitter: NodeJS.EventEmitter = process;
  const events = ['uncaughtException', 'unhandledRejection'];
  const before = new Set(events.flatMap((event) => emitter.listeners(event)));
  const loading = peer.default.init();
  for (const event of events)
    for (const listener of emitter.listeners(event))
      if (!before.has(listener)) emitter.off(event, listener as () => void);
  return loading;
}

class Bzip2Decompressor implements Decompressor {
  readonly #bits = new BitQueue();
  /** `undefined` between streams. */
  #header: Buffer | undefined;
  #streamCrc = 0;
  /** No mark that ends the present block starts before this bit of it. */
  #searchedBits = MARK_BITS;
  #falseMarks = 0;
  #blockBytes = 0;

  constructor(private readonly lib: Libbz2) {}

  get memoryBytes(): number {
    return this.#bits.length / 8 + this.#blockBytes;
  }

  *write(slice: Buffer): Generator<Buffer, void> {
    const bits = this.#bits;
    bits.append(slice);
    while (bits.length >= (this.#header === undefined ? HEADER_BITS : MARK_BITS + CRC_BITS)) {
      if (this.#header === undefined) this.#startStream();
      else if (bits.read(0, MARK_BITS) === END_MARK) this.#endStream();
      else {
        const block = this.#nextBlock(this.#header);
        if (!block) return;
        for (let at = 0; at < block.length; at += WINDOW_BYTES) yield block.subarray(at, at + WINDOW_BYTES);
      }
    }
  }

  end(): boolean {
    if (this.#falseMarks > 0) throw damagedBlock();
    return this.#header === undefined && this.#bits.length === 0;
  }

  #startStream(): void {
    const header = Buffer.alloc(HEADER_BITS / 8);
    header.writeUInt32BE(this.#bits.read(0, HEADER_BITS));
    if (!HEADER.test(header.toString('latin1'))) throw new DamageError('other data follows its end');
    this.#bits.drop(HEADER_BITS);
    this.#header = header;
    this.#streamCrc = 0;
  }

  #endStream(): void {
    const bits = this.#bits;
    if (bits.read(MARK_BITS, CRC_BITS) !== this.#streamCrc) throw new DamageError('wrong checksum');
    bits.drop(MARK_BITS + CRC_BITS);
    // A stream is filled up to a whole byte.
    bits.drop(bits.length % 8);
    this.#header = undefined;
  }

  /** `undefined` if its end has not come. */
  #nextBlock(header: Buffer): Buffer | undefined {
    const bits = this.#bits;
    if (bits.read(0, MARK_BITS) !== BLOCK_MARK) throw damagedBlock();
    const crc = bits.read(MARK_BITS, CRC_BITS);
    for (let end; (end = nextMark(bits, this.#searchedBits)) !== undefined;) {
      // The checksum of a stream with one block is that of the block.
      const stream = bits.framed(header, end, [
        [END_MARK, MARK_BITS],
        [crc, CRC_BITS],
      ]);
      const block = this.#decompress(stream);
      if (block) {
        bits.drop(end);
        this.#streamCrc = (((this.#streamCrc << 1) | (this.#streamCrc >>> 31)) ^ crc) >>> 0;
        [this.#searchedBits, this.#falseMarks, this.#blockBytes] = [MARK_BITS, 0, block.length];
        return block;
      }
      if (++this.#falseMarks > MAX_FALSE_MARKS) throw damagedBlock();
      this.#searchedBits = end + 1;
    }
    if (bits.length > MAX_BLOCK_BITS) throw damagedBlock();
    this.#searchedBits = Math.max(this.#searchedBits, bits.length - MARK_BITS + 1);
    return undefined;
  }

  /** `undefined` if the library finds fault with the stream. */
  #decompress(stream: Buffer): Buffer | undefined {
    for (const room of OUTPUT_BYTES) {
      try {
        const { buffer, byteOffset, length } = this.lib.decompress(stream, room);
        return Buffer.from(buffer, byteOffset, length);
      } catch (error) {
        if (/BZ_DATA_ERROR|BZ_UNEXPECTED_EOF/.test(messageOf(error))) break;
        if (!messageOf(error).includes('BZ_OUTBUFF_FULL')) throw error;
      }
    }
    return undefined;
  }
}

/** The values that a mark's first whole byte and the one after it can have, wherever in a byte it starts. */
const MARK_PAIRS = new Uint8Array(2 ** 16);
for (const mark of [BLOCK_MARK, END_MARK])
  for (let skipped = 0; skipped < 8; skipped++)
    MARK_PAIRS[Math.floor(mark / 2 ** (32 - skipped)) % 2 ** 16] = 1;

function nextMark(bits: BitQueue, from: number): number | undefined {
  for (let pair; (pair = bits.findPair(MARK_PAIRS, from)) !== undefined; from = pair + 1) {
    for (let at = Math.max(from, pair - 7); at <= pair && at + MARK_BITS <= bits.length; at++) {
      const found = bits.read(at, MARK_BITS);
      if (found === BLOCK_MARK || found === END_MARK) return at;
    }
  }
  return undefined;
}

function damagedBlock(): DamageError {
  return new DamageError('invalid data or wrong checksum');
}
