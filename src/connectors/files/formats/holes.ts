// Takes out the runs of NULs that a crash leaves within a text file, however its bytes were divided into chunks.
// A run is a hole if it starts a line, ends the input or is long. Other NULs are part of their line.
import { CR, LF } from '../../lines.js';

const MIN_HOLE_BYTES = 16;
const NOT_NUL = /[^\0]/g;

export interface HoleRules {
  /** The format reads a NUL as a separator, so a long run leaves one, and a short run stays. */
  readonly separates?: boolean;
  /** Text has followed a hole. */
  readonly onHole?: () => void;
}

export class HoleFilter {
  /** The offset of the next byte that is given out, counted as if the file had no holes from `start` on. */
  #offset: number;
  /** From each of these offsets on, the file is ahead of the output by so many bytes. */
  readonly #shifts: { readonly from: number; readonly bytes: number }[] = [];
  #heldNuls = 0;
  #isAtLineStart = true;
  #hasDroppedCr = false;

  constructor(
    start: number,
    private readonly rules: HoleRules = {},
  ) {
    this.#offset = start;
  }

  get hasDropped(): boolean {
    return this.#shifts.length > 0;
  }

  /** `chunk` without its holes. One that cuts a line short leaves a line end. */
  push(chunk: Buffer): Buffer {
    if (this.#heldNuls === 0 && !this.#hasDroppedCr && !chunk.includes(0)) return this.#give(chunk);
    const text = chunk.toString('latin1');
    const parts: Buffer[] = [];
    for (let at = 0; at < chunk.length;) {
      const byte = chunk[at];
      const endsDroppedLine = this.#hasDroppedCr && byte === LF;
      this.#hasDroppedCr = false;
      let end = at + 1;
      if (endsDroppedLine) this.#drop(1);
      else if (byte === 0) {
        NOT_NUL.lastIndex = at;
        end = NOT_NUL.test(text) ? NOT_NUL.lastIndex - 1 : chunk.length;
        this.#heldNuls += end - at;
      } else if (this.#heldNuls > 0) end = at + this.#endRun(byte, parts);
      else {
        end = text.indexOf('\0', at);
        if (end < 0) end = chunk.length;
        parts.push(this.#give(chunk.subarray(at, end)));
      }
      at = end;
    }
    return Buffer.concat(parts);
  }

  /** Where the byte that was given out at `offset` is in the file. */
  fileOffset(offset: number): number {
    let [low, high] = [0, this.#shifts.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#shifts[middle].from <= offset) low = middle + 1;
      else high = middle;
    }
    return low === 0 ? offset : offset + this.#shifts[low - 1].bytes;
  }

  /** Adds what stands for the held NULs to `parts`. Returns 1 if `next`, the byte after them, goes with them. */
  #endRun(next: number, parts: Buffer[]): 0 | 1 {
    const { separates, onHole } = this.rules;
    const length = this.#heldNuls;
    this.#heldNuls = 0;
    if (length < MIN_HOLE_BYTES && (separates || !this.#isAtLineStart)) {
      parts.push(this.#give(Buffer.alloc(length)));
      return 0;
    }
    onHole?.();
    const isAtLineEnd = next === LF || next === CR;
    if (separates || (!this.#isAtLineStart && !isAtLineEnd)) {
      parts.push(this.#give(Buffer.of(separates ? 0 : LF)));
      this.#drop(length - 1);
      return 0;
    }
    // A line of nothing but NULs is no empty line.
    const lineEndBytes = this.#isAtLineStart && isAtLineEnd ? 1 : 0;
    this.#hasDroppedCr = lineEndBytes > 0 && next === CR;
    this.#drop(length + lineEndBytes);
    return lineEndBytes;
  }

  #give(bytes: Buffer): Buffer {
    const last = bytes.at(-1);
    if (last !== undefined) this.#isAtLineStart = last === LF || last === CR;
    this.#offset += bytes.length;
    return bytes;
  }

  #drop(bytes: number): void {
    this.#shifts.push({ from: this.#offset, bytes: bytes + (this.#shifts.at(-1)?.bytes ?? 0) });
  }
}
