// From a value to the bytes of a broker's message.
import { types } from 'node:util';
import { SetupError, ValueError } from '../../core/errors.js';
import { toMsgpack } from '../../data/msgpack.js';
import { preview } from '../../core/preview.js';
import { bytesOf } from '../../data/value-types.js';
import { jsonTextOf } from '../json/json-text.js';
import type { Encoder } from './formats.js';
import { msgpackValueOf } from './msgpack-value.js';

export type Encode = (value: unknown) => Buffer;

const ENCODERS: Record<Encoder & string, (value: unknown) => unknown> = {
  text: (value) => (['number', 'bigint', 'boolean'].includes(typeof value) ? String(value) : value),
  json: jsonTextOf,
  msgpack: (value) => toMsgpack(msgpackValueOf(value)),
  bytes: (value) => value,
};

const byType = (value: unknown): unknown =>
  typeof value === 'string' || types.isUint8Array(value) ? value : jsonTextOf(value);

/** With no encoder, text and bytes go as they are, and all else as JSON. The result throws a `ValueError`. */
export function encoderOf(encoder: Encoder<never> | undefined, option = 'encode'): Encode {
  const named = typeof encoder === 'string' && Object.hasOwn(ENCODERS, encoder) && ENCODERS[encoder];
  const encode = typeof encoder === 'function' ? encoder : encoder === undefined ? byType : named;
  if (!encode)
    throw new SetupError(
      `${option} is ${preview(encoder)}. Use 'text', 'json', 'msgpack', 'bytes' or a function.`,
    );
  return (value) => {
    const data = encode(value as never);
    if (typeof data === 'string') return Buffer.from(data);
    if (types.isUint8Array(data)) return bytesOf(data);
    throw new ValueError(
      `${preview(data)} is neither text nor bytes. Set ${option}: 'json', or map it first.`,
    );
  };
}
