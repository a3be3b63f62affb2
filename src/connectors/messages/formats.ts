// The package exports these types, so no declaration here may need Node's types, even through an import.

/** How a message's bytes become a value. A function may be async, and must give the same value every time. */
export type Decoder<T = unknown> = 'text' | 'json' | 'msgpack' | 'bytes' | ((bytes: Uint8Array) => T);

/** What a decoder gives. Nothing checks the shape of JSON or MessagePack. */
export type Decoded<D extends Decoder> = D extends (bytes: Uint8Array) => infer T
  ? Awaited<T>
  : D extends 'text'
    ? string
    : D extends 'bytes'
      ? Uint8Array
      : unknown;

/** How a source of messages turns their bytes into values. */
export interface DecodeOptions<D extends Decoder = Decoder> {
  // Without the second member, TypeScript holds `(bytes) => …` to the default of `D` before it has inferred `D`.
  /** Default: `'text'`, which is UTF-8. With `'json'`, an integer that a number cannot hold is a bigint. */
  readonly decode?: D | ((bytes: Uint8Array) => never);
  /**
   * What becomes of a message that does not decode: it fails the job, or is dropped with a warning. Without this
   * option it is a dead letter, if the job keeps them.
   */
  readonly onMalformed?: 'fail' | 'skip';
}

/** How a value becomes a message's bytes. */
export type Encoder<T = unknown> =
  'text' | 'json' | 'msgpack' | 'bytes' | ((value: T) => string | Uint8Array);
