import { toError } from '../../core/errors.js';
import type { FileContent } from '../files/outputs/output-store.js';

/** What is held of a file while it is sent. S3 takes no less than 5 MiB for each chunk but the last. */
export const CHUNK_BYTES = 16 * 2 ** 20;

/** A file's content in chunks of exactly `chunkBytes`, and then a shorter one. They can be gone through once. */
export class UploadChunks implements Iterable<Buffer> {
  /** The only chunk, if there is only one. */
  readonly whole: Buffer | undefined;
  /** Of the chunks that have been made so far. */
  sizeBytes: number;
  /** What making the content threw, which is no fault of the store's. */
  fault: Error | undefined;
  readonly #first: Buffer;
  readonly #rest: Iterator<Buffer>;

  constructor(content: FileContent, chunkBytes: number) {
    this.#rest = inChunks(content, chunkBytes);
    this.#first = this.#rest.next().value as Buffer;
    this.sizeBytes = this.#first.length;
    this.whole = this.sizeBytes < chunkBytes ? this.#first : undefined;
  }

  *[Symbol.iterator](): Generator<Buffer> {
    for (let chunk: Buffer | undefined = this.#first; chunk?.length; chunk = this.#next()) yield chunk;
  }

  #next(): Buffer | undefined {
    try {
      const chunk = this.#rest.next().value as Buffer | undefined;
      this.sizeBytes += chunk?.length ?? 0;
      return chunk;
    } catch (error) {
      throw (this.fault = toError(error));
    }
  }
}

function* inChunks(content: FileContent, chunkBytes: number): Generator<Buffer> {
  let held: Buffer[] = [];
  let room = chunkBytes;
  for (const given of content) {
    // This copies bytes, since a format may use its buffer again.
    let bytes = Buffer.from(given);
    while (bytes.length >= room) {
      yield Buffer.concat([...held, bytes.subarray(0, room)]);
      bytes = bytes.subarray(room);
      held = [];
      room = chunkBytes;
    }
    held.push(bytes);
    room -= bytes.length;
  }
  yield Buffer.concat(held);
}
