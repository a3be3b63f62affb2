// The Kinesis Producer Library packs many messages into one record: four magic bytes, a protobuf message, and
// that message's MD5. Anything else is a plain record, as it is to Amazon's own consumer.
import { createHash } from 'node:crypto';

export interface UserRecord {
  readonly key: string;
  readonly data: Buffer;
}

const MAGIC = 0xf3899ac2;
const MAGIC_BYTES = 4;
const DIGEST_BYTES = 16;
const AGGREGATE = { key: 1, message: 3 };
const MESSAGE = { keyIndex: 1, data: 3 };
const WIRE = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 };

/** The messages in a record. They share its bytes. */
export function messagesIn(record: UserRecord): UserRecord[] {
  const { data } = record;
  if (data.length <= MAGIC_BYTES + DIGEST_BYTES || data.readUInt32BE() !== MAGIC) return [record];
  const body = data.subarray(MAGIC_BYTES, -DIGEST_BYTES);
  if (!createHash('md5').update(body).digest().equals(data.subarray(-DIGEST_BYTES))) return [record];
  try {
    return unpack(body);
  } catch {
    return [record];
  }
}

function unpack(body: Buffer): UserRecord[] {
  const keys: string[] = [];
  const packed: Buffer[] = [];
  for (const [field, value] of fieldsOf(body)) {
    if (typeof value === 'number') continue;
    if (field === AGGREGATE.key) keys.push(value.toString());
    if (field === AGGREGATE.message) packed.push(value);
  }
  return packed.map((bytes) => {
    const fields = new Map(fieldsOf(bytes));
    const [index, data] = [fields.get(MESSAGE.keyIndex), fields.get(MESSAGE.data)];
    if (typeof index !== 'number' || !(index in keys) || typeof data !== 'object')
      throw new Error('a message lacks its key or its data');
    return { key: keys[index], data };
  });
}

function* fieldsOf(bytes: Buffer): Generator<[field: number, value: number | Buffer]> {
  let at = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = bytes.readUInt8(at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  const take = (size: number): Buffer => {
    if (!(size <= bytes.length - at)) throw new Error('a field is cut short');
    return bytes.subarray(at, (at += size));
  };
  while (at < bytes.length) {
    const tag = varint();
    const [field, wire] = [Math.floor(tag / 8), tag % 8];
    if (wire === WIRE.varint) yield [field, varint()];
    else if (wire === WIRE.bytes) yield [field, take(varint())];
    else if (wire === WIRE.fixed64) take(8);
    else if (wire === WIRE.fixed32) take(4);
    else throw new Error('a field is of no known type');
  }
}
