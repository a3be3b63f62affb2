// The package exports these, so no declaration here may need Node's types, even through an import.
import { checkKnown } from '../../core/option-checks.js';
import type { FileFormat } from './file-format.js';
import { FramedFormat } from './binary/framed-format.js';
import { MAX_FRAME_BYTES } from './binary/frames.js';
import { objectFileLayout } from './binary/object-file.js';
import { recordLimit } from './outputs/save-options.js';
import { builtIn, type BuiltInFormat } from './public-format.js';
import { sequenceFileLayout } from './binary/sequence-file-layout.js';

/**
 * For `fileStream`: the records that `saveAsObjectFiles` saved. Nothing checks that they are of type `T`.
 * @example
 * ```ts
 * ssc.fileStream('out/counts-*', objectFiles<[string, number]>()).print();
 * ```
 * @throws `SetupError` if an option is unknown, or `maxRecordBytes` is out of range.
 */
export function objectFiles<T = unknown>(
  options: {
    /** The most that a record, or a frame of them, may take. Default: 128 MiB. */
    readonly maxRecordBytes?: number;
  } = {},
): BuiltInFormat<T> {
  return builtIn(new FramedFormat(objectFileLayout(limitIn(options))) as FileFormat<T>);
}

/**
 * For `fileStream`: the pairs of Hadoop SequenceFiles. A `Text` is a string, a `BytesWritable` a Buffer and a
 * `NullWritable` null. A `LongWritable` is a number, or a bigint if a number would round it.
 * @example
 * ```ts
 * ssc.fileStream('incoming', sequenceFiles<string, number>()).print();
 * ```
 * @throws `SetupError` if an option is unknown, or `maxRecordBytes` is out of range.
 */
export function sequenceFiles<K = unknown, V = unknown>(
  options: {
    /** The most that the header, a record or a block may take, stored or decompressed. Default: 128 MiB. */
    readonly maxRecordBytes?: number;
  } = {},
): BuiltInFormat<[K, V]> {
  return builtIn(new FramedFormat(sequenceFileLayout(limitIn(options))) as FileFormat<[K, V]>);
}

function limitIn(options: { readonly maxRecordBytes?: number }): number {
  checkKnown(options, ['maxRecordBytes']);
  return recordLimit(options.maxRecordBytes ?? MAX_FRAME_BYTES);
}
