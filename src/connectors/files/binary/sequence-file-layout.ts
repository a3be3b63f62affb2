// Reads the body of a SequenceFile. Its frames are:
//
//   a record   its length, its key's length, the key, and the value, which may be compressed
//   a mark     between records, about every 100 KB
//   a block    a mark, a count, and four compressed sections: key lengths, keys, value lengths, values
import { unzipSync } from 'node:zlib';
import { codeOf, messageOf, SourceError } from '../../../core/errors.js';
import { ByteReader, DamageError } from './byte-reader.js';
import type { FramedLayout } from './framed-format.js';
import { frameLimit, MAX_FRAME_BYTES, type FrameLimit, type FrameLayout } from './frames.js';
import { markOf, readSequenceHeader, type SequenceHeader } from './sequence-header.js';
import { WRITABLES, type Writable } from './writables.js';

type Pair = [unknown, unknown];
type Warn = (problem: string) => void;

const SECTIONS = 4;
/** How an array starts in Java's serialisation. */
const JAVA_ARRAY = Buffer.from([0xac, 0xed, 0x00, 0x05, 0x75]);

/** `maxBytes` is for the header, and for one record or block, as stored and as decompressed. */
export function sequenceFileLayout(maxBytes = MAX_FRAME_BYTES): FramedLayout<Pair, SequenceHeader> {
  const limit = frameLimit(maxBytes, 'a record or block', 'sequenceFiles');
  return {
    maxHeaderBytes: maxBytes,
    readHeader: readSequenceHeader,
    framingOf: (header) => (header.compression === 'block' ? blockFraming : recordFraming)(header, limit),
  };
}

function recordFraming(header: SequenceHeader, limit: FrameLimit): FrameLayout<Pair> {
  const mark = markOf(header);
  const [readKey, readValue] = sideReadersOf(header);
  return {
    mark,
    limit,
    skip(reader) {
      // No record's length is negative.
      if (reader.buffer[reader.at] === mark[0]) {
        skipMark(reader, mark);
        return 0;
      }
      const [length, keyLength] = [reader.int32(), reader.int32()];
      if (keyLength < 0 || keyLength > length) {
        throw new DamageError(`a record of ${length} bytes has a key of ${keyLength}`);
      }
      reader.skip(length);
      return 1;
    },
    records(frame, warn) {
      if (frame[0] === mark[0]) return [];
      let reader = new ByteReader(frame);
      reader.skip(4);
      const key = readKey(reader, reader.int32(), warn);
      if (header.compression === 'record') reader = decompressed(reader.bytes(reader.left), limit);
      return [[key, readValue(reader, reader.left, warn)]];
    },
  };
}

function blockFraming(header: SequenceHeader, limit: FrameLimit): FrameLayout<Pair> {
  const mark = markOf(header);
  const [readKey, readValue] = sideReadersOf(header);
  return {
    mark,
    limit,
    skip(reader) {
      skipMark(reader, mark);
      const count = reader.vint();
      // Planning passes over a frame with no records, so nothing would look at its sections.
      if (count === 0) throw new DamageError('a block has no records');
      for (let i = 0; i < SECTIONS; i++) reader.skip(reader.vint());
      return count;
    },
    *records(frame, warn) {
      const reader = new ByteReader(frame);
      reader.skip(mark.length);
      const count = reader.vint();
      let roomBytes = limit.maxBytes;
      const sections = Array.from({ length: SECTIONS }, () => {
        const section = decompressed(reader.bytes(reader.vint()), { ...limit, maxBytes: roomBytes });
        roomBytes -= section.left;
        return section;
      });
      const [keyLengths, keys, valueLengths, values] = sections;
      for (let i = 0; i < count; i++) {
        yield [readKey(keys, keyLengths.vint(), warn), readValue(values, valueLengths.vint(), warn)];
      }
      if (sections.some(({ left }) => left > 0))
        throw new DamageError('a block has more records than it says');
    },
  };
}

function skipMark(reader: ByteReader, mark: Buffer): void {
  if (!reader.accept(mark)) throw new DamageError("a sync mark differs from the header's");
}

type SideReader = (reader: ByteReader, length: number, warn: Warn) => unknown;

function sideReadersOf({ keyType, valueType }: SequenceHeader): [SideReader, SideReader] {
  const [readKey, readValue] = [sideReaderOf(WRITABLES[keyType]), sideReaderOf(WRITABLES[valueType])];
  if (keyType !== 'null' || valueType !== 'bytes') return [readKey, readValue];
  return [readKey, (...args) => unlessSerialised(readValue(...args) as Buffer)];
}

function sideReaderOf(writable: Writable): SideReader {
  return (reader, length, warn) => {
    const end = reader.at + length;
    const value = writable.read(reader, warn);
    if (reader.at === end) return value;
    throw new DamageError(`${length} bytes do not hold one ${writable.className}`);
  };
}

function unlessSerialised(bytes: Buffer): Buffer {
  if (!JAVA_ARRAY.equals(bytes.subarray(0, JAVA_ARRAY.length))) return bytes;
  throw new SourceError(
    "it holds Java-serialised objects, as Spark's saveAsObjectFiles writes, which only Java can read. " +
      'Have Spark save it as a SequenceFile of Writables, or as JSON.',
  );
}

/** Takes zlib or gzip. Both have a checksum. */
function decompressed(bytes: Buffer, { maxBytes, tooLarge }: FrameLimit): ByteReader {
  if (bytes.length === 0) return new ByteReader(bytes);
  try {
    // Each call allocates a chunk, and most values are small.
    const chunkSize = Math.min(64 + 4 * bytes.length, 256 * 1024);
    return new ByteReader(unzipSync(bytes, { chunkSize, maxOutputLength: Math.max(1, maxBytes) }));
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge();
    throw new DamageError(`it does not decompress (${messageOf(error)})`);
  }
}
