// Runs a user's own format. Nothing is known of where its records end, so a finished file is one range.
import { messageOf, SourceError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';
import { actionFor, withDeadLetterHint } from '../../bad-input.js';
import type { ChosenRanges, RangeRequest, FileFormat } from '../file-format.js';
import type { FileView } from '../file-view.js';
import type { FileSettings } from '../options.js';
import type { CustomFormat } from '../public-format.js';

/** Only for sharing out a batch's budget. */
const GUESSED_RECORD_BYTES = 100;
const CHUNK_RECORDS = 1024;
const CHUNK_BYTES = 1024 * 1024;

export function wholeFileFormat<T>(parse: CustomFormat<T>, { onMalformed }: FileSettings): FileFormat<T> {
  return {
    isBinary: true,
    chooseRanges: (file, request) => Promise.resolve(chooseWholeFile(file, request)),
    async *read(file, { end }, logger, deadLetter) {
      const input = new Input(file, end);
      let records: T[] = [];
      let count = 0;
      let flushAt = CHUNK_BYTES;
      try {
        for await (const record of checked(await parse(input, { path: file.path }))) {
          count++;
          if (records.push(record) < CHUNK_RECORDS && input.readBytes < flushAt) continue;
          yield records;
          records = [];
          flushAt = input.readBytes + CHUNK_BYTES;
        }
      } catch (error) {
        input.rethrow();
        if (error instanceof SourceError) throw error;
        const fault = `the format failed on ${file.path}, after ${count} records: ${messageOf(error)}`;
        const action = actionFor(onMalformed, deadLetter !== undefined);
        if (action === 'fail') {
          const remedy = "Correct the file, or set onMalformed: 'skip' to drop the rest of such files.";
          throw new SourceError(withDeadLetterHint(`${fault}. ${remedy}`, onMalformed), { cause: error });
        }
        if (action === 'deadLetter')
          deadLetter!(null, error, `the rest of ${file.path}, after ${count} records`);
        else logger.warn(`${fault}. The rest of the file is skipped.`);
      }
      input.rethrow();
      if (records.length > 0) yield records;
    },
  };
}

function chooseWholeFile({ path, size }: FileView, request: RangeRequest): ChosenRanges {
  const { offset, finished, maxRecords, maxBytes, mustProgress } = request;
  if (!finished || offset >= size) return { ranges: [], offset, more: false };
  if (offset > 0) {
    request.warn(
      `${path} grew after it was taken as finished, and its bytes from ${offset} on are not read. ` +
        `Write such files under a name like x.tmp and then rename them, or raise quietPeriod.`,
    );
    return { ranges: [], offset: size, more: false };
  }
  if (size > maxBytes && !mustProgress) return { ranges: [], offset, more: true };
  const records = Math.min(maxRecords, Math.ceil(size / GUESSED_RECORD_BYTES));
  return { ranges: [{ start: 0, end: size, records }], offset: size, more: false };
}

function checked<T>(records: AsyncIterable<T> | Iterable<T>): AsyncIterable<T> | Iterable<T> {
  if (
    typeof records === 'object' &&
    records &&
    (Symbol.asyncIterator in records || Symbol.iterator in records)
  )
    return records;
  throw new SourceError(
    `the format returned ${preview(records)}. Return an array of records, or yield them.`,
  );
}

/** A file's bytes, in chunks that the format may keep. */
class Input implements AsyncIterable<Uint8Array> {
  readBytes = 0;
  #failure: { error: unknown } | undefined;

  constructor(
    private readonly file: FileView,
    private readonly end: number,
  ) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    try {
      for await (const chunk of this.file.chunks(0, this.end)) {
        this.readBytes += chunk.length;
        yield Buffer.from(chunk);
      }
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
  }

  /** A failure to read is not the format's, whether or not the format caught it. */
  rethrow(): void {
    if (this.#failure) throw this.#failure.error;
  }
}
