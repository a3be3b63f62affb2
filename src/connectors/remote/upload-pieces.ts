import { toError } from '../../core/errors.js';
import type { Content } from './remote-store.js';

/** What is held of a file while it is sent. S3 takes no less than 5 MiB for each piece but the last. */
export const PIECE_BYTES = 16 * 2 ** 20;

/** A file's content in pieces of exactly `pieceBytes`, and then a shorter one. They can be gone through once. */
export class Pieces implements Iterable<Buffer> {
  /** The only piece, if there is only one. */
  readonly whole: Buffer | undefined;
  /** Of the pieces that have been made so far. */
  sizeBytes: number;
  /** What making the content threw, which is no fault of the store's. */
  fault: Error | undefined;
  readonly #first: Buffer;
  readonly #rest: Iterator<Buffer>;

  constructor(content: Content, pieceBytes: number) {
    this.#rest = cut(content, pieceBytes);
    this.#first = this.#rest.next().value as Buffer;
    this.sizeBytes = this.#first.length;
    this.whole = this.sizeBytes < pieceBytes ? this.#first : undefined;
  }

  *[Symbol.iterator](): Generator<Buffer> {
    for (let piece: Buffer | undefined = this.#first; piece?.length; piece = this.#next()) yield piece;
  }

  #next(): Buffer | undefined {
    try {
      const piece = this.#rest.next().value as Buffer | undefined;
      this.sizeBytes += piece?.length ?? 0;
      return piece;
    } catch (error) {
      throw (this.fault = toError(error));
    }
  }
}

function* cut(content: Content, pieceBytes: number): Generator<Buffer> {
  let held: Buffer[] = [];
  let room = pieceBytes;
  for (const chunk of content) {
    // This copies bytes, since a format may use its buffer again.
    let bytes = Buffer.from(chunk);
    while (bytes.length >= room) {
      yield Buffer.concat([...held, bytes.subarray(0, room)]);
      bytes = bytes.subarray(room);
      held = [];
      room = pieceBytes;
    }
    held.push(bytes);
    room -= bytes.length;
  }
  yield Buffer.concat(held);
}
