// Object files: any storable records, in checksummed frames. docs/storage-format.md has the layout.
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { decode, encode } from '../../../data/codec.js';
import { messageOf, SourceError, ValueError } from '../../../core/errors.js';
import { DamageError, type ByteReader } from './byte-reader.js';
import { fileSink, unsaveable, type FileSink } from '../outputs/file-sink.js';
import { recordLimit, type ObjectSaveOptions } from '../outputs/save-options.js';
import type { FramedLayout } from './framed-format.js';
import {
  frameLimit,
  MAX_FRAME_BYTES,
  MAX_RECORD_BYTES,
  tooLargeToSave,
  type FrameLimit,
  type FrameLayout,
} from './frames.js';

const VERSION = 1;
const MAGIC = Buffer.from('millrace objects\0');
const SEQUENCE_MAGIC = Buffer.from('SEQ');
const MARK_BYTES = 16;
/** After a frame's mark: its number of records, its body's length and CRC, and the CRC of those three. */
const FIELDS_BYTES = 16;

const TARGET_FRAME_BYTES = 256 * 1024;
const FIRST_FRAME_RECORDS = 256;
/** A batch takes whole frames, so this is how finely its size can be controlled. */
const MAX_FRAME_RECORDS = 4096;

/** The sink behind `saveAsObjectFiles`. */
export function objectFileSink(prefix: string, suffix?: string, options: ObjectSaveOptions = {}): FileSink {
  const maxBytes = recordLimit(options.maxRecordBytes ?? MAX_RECORD_BYTES);
  return fileSink({ encode: (records) => ({ content: objectFileOf(records, maxBytes) }) }, prefix, suffix);
}

export function* objectFileOf(
  records: readonly unknown[],
  maxRecordBytes = MAX_RECORD_BYTES,
): Generator<Buffer> {
  // Random, so that no record can hold it by design.
  const mark = randomBytes(MARK_BYTES);
  yield Buffer.concat([MAGIC, Buffer.of(VERSION), mark]);
  for (let at = 0, wanted = FIRST_FRAME_RECORDS; at < records.length;) {
    const { body, count } = encodeSome(records.slice(at, at + wanted), maxRecordBytes);
    yield frameOf(mark, count, body);
    at += count;
    wanted = Math.min(MAX_FRAME_RECORDS, count * 4, Math.ceil((count * TARGET_FRAME_BYTES) / body.length));
  }
  yield endingOf(mark);
}

/** Encodes the first records that fit a frame. Halving also finds the one that cannot be stored. */
function encodeSome(records: readonly unknown[], maxBytes: number): { body: Buffer; count: number } {
  const count = records.length;
  try {
    const body = encode(records);
    if (body.length <= Math.min(maxBytes, count > 1 ? 4 * TARGET_FRAME_BYTES : Infinity))
      return { body, count };
    throw tooLargeToSave(maxBytes);
  } catch (error) {
    if (count === 1) throw unsaveable(records[0], error);
  }
  return encodeSome(records.slice(0, count >> 1), maxBytes);
}

function frameOf(mark: Buffer, count: number, body: Buffer): Buffer {
  const fields = Buffer.alloc(FIELDS_BYTES);
  fields.writeUInt32BE(count, 0);
  fields.writeUInt32BE(body.length, 4);
  fields.writeUInt32BE(crc32(body), 8);
  fields.writeUInt32BE(crc32(fields.subarray(0, 12)), 12);
  return Buffer.concat([mark, fields, body]);
}

/** Without it, a file that is cut off between two frames would look whole. */
function endingOf(mark: Buffer): Buffer {
  return frameOf(mark, 0, Buffer.alloc(0));
}

interface Header {
  readonly mark: string;
}

/** `maxBytes` is for a frame's body, as it is for the writer. */
export function objectFileLayout(maxBytes = MAX_FRAME_BYTES): FramedLayout<unknown, Header> {
  const limit = {
    ...frameLimit(maxBytes, 'a frame', 'objectFiles'),
    maxBytes: MARK_BYTES + FIELDS_BYTES + maxBytes,
  };
  return { readHeader, framingOf: ({ mark }) => framingOf(Buffer.from(mark, 'base64'), limit) };
}

function readHeader(reader: ByteReader): Header {
  if (!reader.accept(MAGIC)) throw foreignFile(reader);
  const [version] = reader.bytes(1);
  if (version === 0) throw new DamageError('its format is 0');
  if (version > VERSION) {
    throw new SourceError(
      `it is an object file of format ${version}, and this Millrace reads format ${VERSION}. Upgrade Millrace.`,
    );
  }
  return { mark: reader.bytes(MARK_BYTES).toString('base64') };
}

function foreignFile(reader: ByteReader): SourceError {
  return new SourceError(
    reader.accept(SEQUENCE_MAGIC)
      ? "it is a SequenceFile. If Spark's saveAsObjectFiles wrote it, it holds Java-serialised objects, which only " +
          'Java can read: have Spark save it as a SequenceFile of Writables, or as JSON. Otherwise use sequenceFiles().'
      : 'it is not a file that saveAsObjectFiles wrote. Move it away, or use a glob that leaves it out.',
  );
}

function framingOf(mark: Buffer, limit: FrameLimit): FrameLayout<unknown> {
  return {
    mark,
    ending: endingOf(mark),
    limit,
    skip(reader) {
      if (!reader.accept(mark)) throw new DamageError("a frame does not start with the file's sync mark");
      const fields = reader.bytes(FIELDS_BYTES);
      if (crc32(fields.subarray(0, 12)) !== fields.readUInt32BE(12)) throw wrongChecksum();
      reader.skip(fields.readUInt32BE(4));
      return fields.readUInt32BE(0);
    },
    records(frame) {
      const body = frame.subarray(MARK_BYTES + FIELDS_BYTES);
      if (crc32(body) !== frame.readUInt32BE(MARK_BYTES + 8)) throw wrongChecksum();
      const records = body.length > 0 ? decodeBody(body) : [];
      if (Array.isArray(records) && records.length === frame.readUInt32BE(MARK_BYTES))
        return records as unknown[];
      throw new DamageError('a frame does not hold the records that it announces');
    },
  };
}

function decodeBody(body: Buffer): unknown {
  try {
    return decode(body);
  } catch (error) {
    // A class that is not registered is the job's fault, and not the file's.
    throw error instanceof ValueError
      ? error
      : new DamageError(`a frame does not decode (${messageOf(error)})`);
  }
}

function wrongChecksum(): DamageError {
  return new DamageError('a frame does not match its checksum');
}
