// From the client's record batches to the records that a job sees.
import { isUtf8 } from 'node:buffer';
import type { KafkaRecord as StoredRecord, RecordsBatch } from '@platformatic/kafka';
import { messageOf } from '../../core/errors.js';
import type { ReadContext } from '../spi/source.js';
import { decoderOf, Decoding, type Decode } from '../messages/decoding.js';
import type { KafkaRange } from './positions.js';
import type { KafkaRecord, KafkaSourceOptions } from './types.js';

const HAS_LOG_APPEND_TIME = 0x08;

export type AnyRecord = KafkaRecord<unknown, unknown>;

export class RecordDecoder {
  readonly #decoding: Decoding;
  readonly #decodeKey: Decode;

  constructor(options: KafkaSourceOptions) {
    this.#decoding = new Decoding(options);
    this.#decodeKey = decoderOf(options.decodeKey, 'decodeKey');
  }

  /** Those that lie within the range. */
  async recordsIn(
    batches: readonly RecordsBatch[],
    { topic, partition, from, until }: KafkaRange,
    context: ReadContext,
  ): Promise<AnyRecord[]> {
    const { decode } = this.#decoding;
    const records: AnyRecord[] = [];
    for (const batch of batches) {
      const firstOffset = Number(batch.firstOffset);
      const firstTimestamp = Number(batch.firstTimestamp);
      const appendTime = batch.attributes & HAS_LOG_APPEND_TIME ? Number(batch.maxTimestamp) : undefined;
      for (const { offsetDelta, timestampDelta, key, value, headers } of batch.records) {
        const offset = firstOffset + offsetDelta;
        if (offset < from || offset >= until) continue;
        try {
          let decoded = value && decode(value);
          if (decoded instanceof Promise) decoded = await decoded;
          let decodedKey = key && this.#keyOf(key);
          if (decodedKey instanceof Promise) decodedKey = await decodedKey;
          records.push({
            value: decoded,
            key: decodedKey,
            headers: headers.length === 0 ? {} : headersOf(headers),
            timestamp: appendTime ?? firstTimestamp + Number(timestampDelta),
            position: { topic, partition, offset },
          });
        } catch (error) {
          const position = `offset ${offset} of ${topic}-${partition}`;
          this.#decoding.rejectOrRetry({ bytes: value, error, position }, context);
        }
      }
    }
    return records;
  }

  #keyOf(bytes: Buffer): unknown {
    try {
      const key = this.#decodeKey(bytes);
      return key instanceof Promise ? key.catch(blameKey) : key;
    } catch (cause) {
      return blameKey(cause);
    }
  }
}

function blameKey(cause: unknown): never {
  throw new Error(`decodeKey refuses its key: ${messageOf(cause)}`, { cause });
}

/** `fromEntries` makes `__proto__` a property like any other. */
function headersOf(headers: StoredRecord['headers']): AnyRecord['headers'] {
  return Object.fromEntries(
    headers.map(([name, value]) => [
      String(name),
      value && (isUtf8(value) ? value.toString() : Buffer.from(value)),
    ]),
  );
}
