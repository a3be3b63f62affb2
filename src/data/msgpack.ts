// MessagePack as other programs read and write it, with none of the extensions that our own codec uses.
import { Packr } from 'msgpackr';

const packr = new Packr({
  useRecords: false,
  variableMapSize: true,
  int64AsType: 'auto',
  copyBuffers: true,
} as object);

/** msgpackr's extensions for an object's id and a pointer to it. */
const REFERENCES = [0x69, 0x70];
/** Those that hold nothing but their own bytes: undefined, a big integer, a typed array and a timestamp. */
const SELF_CONTAINED = [0x00, 0x42, 0x74, 0xff];
/** Defines a record, in a fixext 1. msgpackr writes these unless it is told not to. */
const RECORD = 0x72;

/** For each token from 0xc4 to 0xdf: the bytes of the length that follows it, and the fixed bytes after those. */
const LENGTH_BYTES = [1, 2, 4, 1, 2, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 4, 0, 0, 0, 0];
const FIXED_BYTES = [0, 0, 0, 1, 1, 1, 4, 8, 1, 2, 4, 8, 1, 2, 4, 8, 2, 3, 5, 9, 17, 0, 0, 0, 2, 4, 2, 4];

/**
 * msgpackr always reads its own extensions. With those, 500 bytes can stand for more values than could ever be
 * copied, and one text can be read over and over. So they are refused before it starts.
 */
function checkExtensions(bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) {
    const token = bytes[at++];
    if (token >= 0xa0 && token < 0xc0) at += token - 0xa0;
    if (token < 0xc4 || token > 0xdf) continue;
    let length = 0;
    for (let i = 0; i < LENGTH_BYTES[token - 0xc4]; i++) length = length * 256 + bytes[at++];
    const isExtension = (token >= 0xc7 && token <= 0xc9) || (token >= 0xd4 && token <= 0xd8);
    if (isExtension && at < bytes.length) {
      const type = bytes[at];
      if (REFERENCES.includes(type)) throw new Error('it holds a reference, which is not plain MessagePack');
      if (!SELF_CONTAINED.includes(type) && !(type === RECORD && token === 0xd4))
        throw new Error('it holds an extension other than a timestamp');
    }
    at += length + FIXED_BYTES[token - 0xc4];
  }
}

export function fromMsgpack(bytes: Uint8Array): unknown {
  checkExtensions(bytes);
  return packr.unpack(bytes);
}

/** The result is the caller's own. */
export function toMsgpack(value: unknown): Uint8Array {
  return Buffer.from(packr.pack(value));
}
