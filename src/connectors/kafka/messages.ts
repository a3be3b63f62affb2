// From a job's records to the sink's messages.
import { types } from 'node:util';
import { ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import { encoderOf, type Encode } from '../messages/encoding.js';
import { checkFunction, isObject } from './checks.js';
import type { Client } from './client.js';
import type { ProducerRecord } from './producer.js';
import type { KafkaSinkOptions } from './types.js';

export const MESSAGE_PARTS = ['value', 'key', 'headers', 'timestamp', 'partition'] as const;

/** Records with no key go to one partition for this many, which makes for fewer and larger batches. */
const RUN_RECORDS = 500;

export class MessageEncoder<T> {
  readonly #encode: Encode;
  readonly #encodeKey: Encode;
  #runs = 0;

  constructor(private readonly options: KafkaSinkOptions<T>) {
    for (const part of MESSAGE_PARTS) checkFunction(options[part], part);
    this.#encode = encoderOf(options.encode);
    this.#encodeKey = encoderOf(options.encodeKey, 'encodeKey');
  }

  messagesOf(records: readonly T[], partitions: number, { murmur2 }: Client): ProducerRecord[] {
    const { options } = this;
    return records.map((record, i) => {
      if (i % RUN_RECORDS === 0) this.#runs++;
      const value = options.value ? options.value(record) : record;
      // Taken for null, a slip in the user's function would delete the key.
      if (value === undefined) throw invalidPart('value', value, record, 'Use null for a tombstone.');
      const plainKey = options.key?.(record) ?? null;
      const key = plainKey === null ? null : this.#encodeKey(plainKey);
      const partition = options.partition
        ? options.partition(record, partitions)
        : (key ? murmur2(key) & 0x7fffffff : this.#runs) % partitions;
      if (!Number.isInteger(partition) || partition < 0 || partition >= partitions)
        throw invalidPart('partition', partition, record, `Use a whole number from 0 to ${partitions - 1}.`);
      return {
        topic: options.topic,
        partition,
        key,
        value: value === null ? null : this.#encode(value),
        headers: options.headers && headersOf(options.headers(record), record),
        timestamp: options.timestamp && timestampOf(options.timestamp(record), record),
      };
    });
  }
}

function headersOf(headers: unknown, record: unknown): ProducerRecord['headers'] {
  const refuse = (): Error => invalidPart('headers', headers, record, 'Use an object of text or bytes.');
  if (!isObject(headers) || types.isMap(headers)) throw refuse();
  return new Map(
    Object.entries(headers).map(([name, value]) => {
      if (value !== null && typeof value !== 'string' && !types.isUint8Array(value)) throw refuse();
      return [Buffer.from(name), value === null ? null : Buffer.from(value)];
    }),
  );
}

function timestampOf(timestamp: number, record: unknown): bigint {
  if (Number.isSafeInteger(timestamp) && timestamp >= 0) return BigInt(timestamp);
  throw invalidPart('timestamp', timestamp, record, 'Use whole milliseconds since 1970.');
}

function invalidPart(part: string, value: unknown, record: unknown, remedy: string): ValueError {
  return new ValueError(`${part} gives ${preview(value)} for the record ${preview(record)}. ${remedy}`);
}
