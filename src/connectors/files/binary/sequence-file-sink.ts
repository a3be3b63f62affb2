// Writes pairs as a SequenceFile. sequence-file-layout.ts shows its frames.
import { randomBytes } from 'node:crypto';
import { deflateSync } from 'node:zlib';
import { ValueError } from '../../../core/errors.js';
import { ByteWriter } from './byte-writer.js';
import { fileSink, pairOf, unsaveable, type FileSink, type PartFormat } from '../outputs/file-sink.js';
import { MAX_RECORD_BYTES, tooLargeToSave } from './frames.js';
import {
  recordLimit,
  type Compression,
  type HadoopSaveOptions,
  type WritableType,
} from '../outputs/save-options.js';
import { headerBytesOf, markOf, SYNC_BYTES, type SequenceHeader } from './sequence-header.js';
import { inferredTypeOf, WRITABLES, type Writable } from './writables.js';

/** As in Hadoop. */
const SYNC_INTERVAL_BYTES = 100 * 1024;
const BLOCK_BYTES = 1_000_000;
/** A batch takes whole blocks, so this is how finely its size can be controlled. */
const MAX_BLOCK_RECORDS = 16_384;

export type PairTypes = Pick<SequenceHeader, 'keyType' | 'valueType'>;

/** The sink behind `saveAsHadoopFiles` with `format: 'sequence'`. */
export function sequenceFileSink(
  prefix: string,
  suffix?: string,
  { compression = 'none', keyType, valueType, maxRecordBytes }: HadoopSaveOptions = {},
): FileSink<PairTypes> {
  const maxBytes = recordLimit(maxRecordBytes ?? MAX_RECORD_BYTES);
  const format: PartFormat<PairTypes> = {
    encode(records) {
      const shape = {
        keyType: keyType ?? inferred(records[0], 'key'),
        valueType: valueType ?? inferred(records[0], 'value'),
      };
      return { content: sequenceFileOf(records, shape, compression, maxBytes), shape };
    },
    checkShapes,
    // Hadoop refuses a SequenceFile of no bytes.
    emptyPart: (shape) => sequenceFileOf([], shape, compression),
  };
  return fileSink(format, prefix, suffix);
}

function inferred(record: unknown, side: 'key' | 'value'): WritableType {
  try {
    const type = inferredTypeOf(pairOf(record)[side === 'key' ? 0 : 1]);
    if (type) return type;
    throw new ValueError(
      `no Writable holds its ${side}. Map it to a string, a number, a bigint of 64 bits, a boolean, bytes or null, ` +
        `or use saveAsObjectFiles.`,
    );
  } catch (error) {
    throw unsaveable(record, error);
  }
}

function checkShapes(shapes: readonly PairTypes[]): void {
  const kinds = new Set(shapes.map(({ keyType, valueType }) => `[${keyType}, ${valueType}]`));
  if (kinds.size === 1) return;
  throw new ValueError(
    `the batch has pairs of ${[...kinds].join(' and of ')}. Map all keys to one type, and all values to one.`,
  );
}

export function* sequenceFileOf(
  records: readonly unknown[],
  types: PairTypes,
  compression: Compression,
  maxRecordBytes = MAX_RECORD_BYTES,
): Generator<Buffer> {
  const header = { ...types, compression, sync: randomBytes(SYNC_BYTES).toString('base64') };
  yield headerBytesOf(header);
  yield* (compression === 'block' ? blocksOf : recordsOf)(records, header, maxRecordBytes);
}

function* recordsOf(
  records: readonly unknown[],
  header: SequenceHeader,
  maxBytes: number,
): Generator<Buffer> {
  const [out, keys, values] = [new ByteWriter(), new ByteWriter(), new ByteWriter()];
  for (const record of records) {
    if (out.length >= SYNC_INTERVAL_BYTES) {
      yield Buffer.from(out.drain());
      out.bytes(markOf(header));
    }
    writePair(record, header, keys, values, maxBytes);
    const value = header.compression === 'record' ? compressed(values) : values.drain();
    out.int32(keys.length + value.length);
    out.int32(keys.length);
    out.bytes(keys.drain());
    out.bytes(value);
  }
  yield out.drain();
}

function* blocksOf(records: readonly unknown[], header: SequenceHeader, maxBytes: number): Generator<Buffer> {
  const sections = Array.from({ length: 4 }, () => new ByteWriter());
  const [keyLengths, keys, valueLengths, values] = sections;
  for (let at = 0; at < records.length;) {
    let count = 0;
    for (
      ;
      at < records.length && count < MAX_BLOCK_RECORDS && keys.length + values.length < BLOCK_BYTES;
      count++
    ) {
      const [keyStart, valueStart] = [keys.length, values.length];
      writePair(records[at++], header, keys, values, maxBytes);
      keyLengths.vint(keys.length - keyStart);
      valueLengths.vint(values.length - valueStart);
    }
    const out = new ByteWriter();
    out.bytes(markOf(header));
    out.vint(count);
    for (const section of sections.map(compressed)) {
      out.vint(section.length);
      out.bytes(section);
    }
    yield out.drain();
  }
}

function compressed(writer: ByteWriter): Buffer {
  // Each call allocates a chunk, and most values are small.
  const chunkSize = Math.min(64 + writer.length, 256 * 1024);
  return deflateSync(writer.drain(), { chunkSize });
}

function writePair(
  record: unknown,
  types: PairTypes,
  keys: ByteWriter,
  values: ByteWriter,
  maxBytes: number,
): void {
  try {
    const [key, value] = pairOf(record);
    const before = keys.length + values.length;
    writeSide(keys, key, types.keyType, 'key');
    writeSide(values, value, types.valueType, 'value');
    if (keys.length + values.length - before > maxBytes) throw tooLargeToSave(maxBytes);
  } catch (error) {
    throw unsaveable(record, error);
  }
}

function writeSide(writer: ByteWriter, value: unknown, type: WritableType, side: string): void {
  const writable: Writable = WRITABLES[type];
  if (writable.holds(value)) return writable.write(writer, value as never);
  throw new ValueError(
    `its ${side} does not fit '${type}', the type of this file's ${side}s. ` +
      `Map all ${side}s to one type, or set ${side}Type to one that holds them all.`,
  );
}
