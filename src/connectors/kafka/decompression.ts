// Caps what one reply decompresses to. The client decompresses while it parses, through a table of codecs that
// takes no limit, so we wrap those. A job may use the same client itself: outside `decompressingUpTo`, nothing is capped.
import zlib from 'node:zlib';
import type * as Kafka from '@platformatic/kafka';
import type * as Fzstd from 'fzstd';
import { codeOf, SourceError } from '../../core/errors.js';

/** It may give more than `maxBytes`, if it cannot stop early. */
export type Decompress = (data: Buffer, maxBytes: number) => Buffer;

export class OverflowError extends SourceError {
  /** `fittingBytes` is the stored size of the record batches before the one that did not fit. */
  constructor(readonly fittingBytes: number) {
    super('a reply from Kafka decompresses to too much');
  }
}

let reply: { roomBytes: number; fittingBytes: number } | undefined;

/** `parse` must be synchronous. It is ended by an `OverflowError`. */
export function decompressingUpTo<T>(maxBytes: number, parse: () => T): T {
  reply = { roomBytes: maxBytes, fittingBytes: 0 };
  try {
    return parse();
  } finally {
    reply = undefined;
  }
}

export function capCodecs({ compressionsAlgorithms: codecs }: typeof Kafka, zstd: Decompress): void {
  // Snappy and LZ4 are measured afterwards. Their formats let a batch grow no more than about 255 times.
  const stoppingEarly: Record<string, Decompress | undefined> = { gzip, zstd };
  for (const name of ['gzip', 'snappy', 'lz4', 'zstd'] as const) {
    const codec = codecs[name];
    const own = codec.decompressSync.bind(codec);
    const decompress = stoppingEarly[name] ?? own;
    const decompressSync = (data: Buffer): Buffer => (reply ? charged(reply, decompress, data) : own(data));
    Object.assign(codec, { decompressSync });
  }
}

function charged(account: NonNullable<typeof reply>, decompress: Decompress, data: Buffer): Buffer {
  try {
    // zlib takes no limit of 0.
    const bytes = decompress(data, Math.max(1, account.roomBytes));
    if ((account.roomBytes -= bytes.length) >= 0) {
      account.fittingBytes += data.length;
      return bytes;
    }
  } catch (error) {
    if (codeOf(error) !== TOO_LARGE) throw error;
  }
  throw new OverflowError(account.fittingBytes);
}

const TOO_LARGE = 'ERR_BUFFER_TOO_LARGE';

const gzip: Decompress = (data, maxOutputLength) => zlib.gunzipSync(data, { maxOutputLength });

/** For Node 22.15 and later. */
export const zstdInNode: Decompress = (data, maxOutputLength) =>
  (zlib as unknown as { zstdDecompressSync: typeof zlib.gunzipSync }).zstdDecompressSync(data, {
    maxOutputLength,
  });

export function zstdInJavaScript(fzstd: typeof Fzstd): Decompress {
  return (data, maxBytes) => {
    const blocks: Uint8Array[] = [];
    let sizeBytes = 0;
    new fzstd.Decompress((block) => {
      if ((sizeBytes += block.length) > maxBytes) throw Object.assign(new RangeError(), { code: TOO_LARGE });
      blocks.push(block);
    }).push(data, true);
    return Buffer.concat(blocks, sizeBytes);
  };
}
