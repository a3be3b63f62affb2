// A `FileFormat` for any binary file that is a header and then frames. The header is read once, and then stored.
import { SourceError } from '../../../core/errors.js';
import type { Logger } from '../../../core/logger.js';
import { ByteReader, DamageError, ShortError } from './byte-reader.js';
import type { ChosenRanges, RangeRequest, FileFormat, ByteRange } from '../file-format.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';
import { chooseFrameRanges, cutOff, frameAfter } from './frame-ranges.js';
import { faultAt, framesIn, type FrameLayout } from './frames.js';
import { Warnings } from '../warnings.js';

const MAX_CHUNK_RECORDS = 4096;
/** Stored bytes, which may decompress to many more. */
const MAX_CHUNK_BYTES = 64 * 1024;

export interface FramedLayout<T, Header> {
  /** For a header that may be longer than one window of a file. */
  readonly maxHeaderBytes?: number;
  /** The result is stored, so it is small and plain. Throws a `SourceError` for a file of another kind. */
  readHeader(reader: ByteReader): Header;
  framingOf(header: Header): FrameLayout<T>;
}

export class FramedFormat<T, Header> implements FileFormat<T> {
  readonly isBinary = true;
  readonly #warnings = new Warnings();

  constructor(private readonly layout: FramedLayout<T, Header>) {}

  async chooseRanges(file: FileView, request: RangeRequest): Promise<ChosenRanges> {
    const known = request.formatState as Header | undefined;
    const resumed = known
      ? { header: known, start: request.offset }
      : await this.#begin(file, request.offset);
    if (!resumed) {
      if (request.finished) request.warn(cutOff(file, request.offset));
      return { ranges: [], offset: request.offset, more: false };
    }
    const { header, start } = resumed;
    const chosen = await chooseFrameRanges(file, this.layout.framingOf(header), start, request);
    // Until a frame is taken, the file is left as unread, and so is looked at again.
    const isWaiting = !known && chosen.offset === start && !request.finished;
    return isWaiting ? { ...chosen, offset: request.offset } : { ...chosen, formatState: header };
  }

  async *read(file: FileView, range: ByteRange, logger: Logger): AsyncGenerator<T[]> {
    const framing = this.layout.framingOf(range.formatState as Header);
    const warn = (problem: string): void => this.#warnings.once(logger, `${file.path} ${problem}`);
    let reached = range.start;
    let chunkStart = reached;
    let chunk: T[] = [];
    for await (const frames of framesIn(file, framing, range, file.chunks(range.start, range.end))) {
      for (const frame of frames) {
        try {
          for (const record of framing.records(frame.bytes, warn)) {
            if (chunk.push(record) < MAX_CHUNK_RECORDS && frame.start - chunkStart < MAX_CHUNK_BYTES)
              continue;
            yield chunk;
            chunk = [];
            chunkStart = frame.start;
          }
        } catch (error) {
          throw faultAt(file, frame.start, error);
        }
        reached = frame.end;
      }
    }
    if (reached < range.end)
      throw faultAt(file, reached, new DamageError('a length reaches past a sync mark'));
    if (chunk.length > 0) yield chunk;
  }

  /** `undefined` if the file ends too soon. `newFilesOnly` can give an `offset` that is within a frame. */
  async #begin(file: FileView, offset: number): Promise<{ header: Header; start: number } | undefined> {
    const maxBytes = Math.max(WINDOW_BYTES, this.layout.maxHeaderBytes ?? 0);
    for (let size = WINDOW_BYTES; ; size = Math.min(4 * size, maxBytes)) {
      const reader = new ByteReader(await file.bytes(0, size));
      let header: Header;
      try {
        header = this.layout.readHeader(reader);
      } catch (error) {
        if (!(error instanceof ShortError)) throw faultAt(file, 0, error);
        if (reader.buffer.length < size) return undefined;
        if (size < maxBytes && error.wanted <= maxBytes) continue;
        const fault = `its header claims more than ${maxBytes} bytes. If the file is not damaged, raise maxRecordBytes.`;
        throw faultAt(file, 0, new SourceError(fault));
      }
      const start = await frameAfter(file, this.layout.framingOf(header), reader.at, offset);
      return start === undefined ? undefined : { header, start };
    }
  }
}
