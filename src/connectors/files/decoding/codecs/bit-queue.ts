type Field = readonly [value: number, bits: number];

/** Takes bytes at its back, and gives bits from its front, the most significant first. Offsets count from the front. */
export class BitQueue {
  #bytes = Buffer.alloc(0);
  /** In bits. */
  #front = 0;
  /** In bytes. */
  #back = 0;

  get length(): number {
    return 8 * this.#back - this.#front;
  }

  append(slice: Buffer): void {
    if (this.#back + slice.length > this.#bytes.length) {
      const kept = this.#bytes.subarray(this.#front >> 3, this.#back);
      this.#bytes = Buffer.concat([kept], 2 * (kept.length + slice.length));
      this.#front &= 7;
      this.#back = kept.length;
    }
    this.#back += slice.copy(this.#bytes, this.#back);
  }

  drop(bits: number): void {
    this.#front += bits;
  }

  /** A number of up to 53 bits. */
  read(offset: number, bits: number): number {
    let value = 0;
    for (let at = this.#front + offset, end = at + bits; at < end; at++)
      value = 2 * value + ((this.#bytes[at >> 3] >> (7 - (at & 7))) & 1);
    return value;
  }

  /** The offset of the first two whole bytes, from `offset` on, whose value is set in `wanted`. */
  findPair(wanted: Uint8Array, offset: number): number | undefined {
    const bytes = this.#bytes;
    for (let i = (this.#front + offset + 7) >> 3; i + 1 < this.#back; i++)
      if (wanted[(bytes[i] << 8) | bytes[i + 1]]) return 8 * i - this.#front;
    return undefined;
  }

  /** The first `bits` bits between `head` and `tail`, with zeros up to a whole byte. */
  framed(head: Buffer, bits: number, tail: readonly Field[]): Buffer {
    const fields: Field[] = [[this.read(bits & ~7, bits & 7), bits & 7], ...tail];
    const fieldBits = fields.reduce((sum, [, width]) => sum + width, 0);
    const whole = bits >> 3;
    const framed = Buffer.concat([head], head.length + whole + Math.ceil(fieldBits / 8));
    const [bytes, first, shift] = [this.#bytes, this.#front >> 3, this.#front & 7];
    for (let i = 0; i < whole; i++)
      framed[head.length + i] = (bytes[first + i] << shift) | (bytes[first + i + 1] >> (8 - shift));
    let at = 8 * (head.length + whole);
    for (const [value, width] of fields)
      for (let bit = width - 1; bit >= 0; bit--, at++)
        framed[at >> 3] |= (Math.floor(value / 2 ** bit) % 2) << (7 - (at & 7));
    return framed;
  }
}
