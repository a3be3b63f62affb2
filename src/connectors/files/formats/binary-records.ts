// The format behind `binaryRecordsStream`: records of one fixed size, with nothing between them.
import { SourceError } from '../../../core/errors.js';
import { wholeNumber } from '../../../core/option-checks.js';
import { actionFor, withDeadLetterHint } from '../../bad-input.js';
import { compressionOf } from '../decoding/signatures.js';
import type { ChosenRanges, RangeRequest, FileFormat } from '../file-format.js';
import type { FileView } from '../file-view.js';
import type { FileSettings } from '../options.js';
import { MIN_RANGE_BYTES } from './line-ranges.js';

export function binaryRecordsFormat(
  recordBytes: number,
  { onMalformed }: FileSettings,
): FileFormat<Uint8Array> {
  wholeNumber(recordBytes, 'recordBytes', 1, 2 ** 30);

  let keepsLetters = false;
  const placeOf = (file: FileView, offset: number): string =>
    `record ${Math.floor(offset / recordBytes) + 1} of ${file.path}`;
  const shortage = (size: number): string => `has only ${size} of its ${recordBytes} bytes`;
  const failure = (fault: string): Error =>
    new SourceError(
      withDeadLetterHint(
        `${fault}. Check recordBytes, or set onMalformed: 'skip' to drop such records.`,
        onMalformed,
      ),
    );

  function chooseRanges(file: FileView, request: RangeRequest): ChosenRanges {
    const { offset, until, finished, maxRecords, maxBytes, mustProgress } = request;
    // A part of a record that was passed over is read after all, once the rest of it comes.
    const first = Math.floor(offset / recordBytes);
    const whole = Math.floor(file.size / recordBytes);
    const ready = Math.min(whole, Math.ceil(until / recordBytes)) - first;
    const affordable = Math.max(mustProgress ? 1 : 0, Math.floor(maxBytes / recordBytes));
    const taken = Math.min(ready, maxRecords, affordable);
    const worthwhile = file.isSequential ? 1 : Math.ceil((taken * recordBytes) / MIN_RANGE_BYTES);
    const count = Math.min(request.partitions, taken, worthwhile);
    const edge = (index: number): number => first + Math.floor((taken * index) / count);
    const ranges = Array.from({ length: count }, (_, i) => ({
      start: edge(i) * recordBytes,
      end: edge(i + 1) * recordBytes,
      records: edge(i + 1) - edge(i),
    }));

    const end = (first + taken) * recordBytes;
    if (!finished || first + taken < whole || end === file.size)
      return { ranges, offset: Math.max(offset, end), more: taken < ready };
    const fault = `${placeOf(file, end)} ${shortage(file.size - end)}`;
    const action = actionFor(onMalformed, keepsLetters);
    if (action === 'fail') throw failure(fault);
    // Only a reader can make a dead letter.
    if (action === 'deadLetter') ranges.push({ start: end, end: file.size, records: 1 });
    else request.warn(`${fault}, and is skipped. Check recordBytes.`);
    return { ranges, offset: file.size, more: false };
  }

  return {
    isBinary: true,
    open: ({ deadLetters }) => void (keepsLetters = deadLetters !== undefined),
    async chooseRanges(file, request) {
      const compression = request.offset === 0 && (await compressionOf(file));
      if (compression)
        request.warn(
          `${file.path} is ${compression}, and its bytes are read as they are stored: only gzip is unpacked ` +
            `for binary records. Unpack it, or use a glob that leaves it out.`,
        );
      return chooseRanges(file, request);
    },
    async *read(file, { start, end }, _logger, deadLetter) {
      let record = new Uint8Array(recordBytes);
      let filled = 0;
      for await (const chunk of file.chunks(start, end)) {
        const records: Uint8Array[] = [];
        for (let at = 0; at < chunk.length;) {
          const copied = chunk.copy(record, filled, at);
          at += copied;
          filled += copied;
          if (filled < recordBytes) break;
          records.push(record);
          record = new Uint8Array(recordBytes);
          filled = 0;
        }
        if (records.length > 0) yield records;
      }
      if (filled === 0 || onMalformed === 'skip') return;
      if (!deadLetter) throw failure(`${placeOf(file, end)} ${shortage(filled)}`);
      deadLetter(record.subarray(0, filled), `it ${shortage(filled)}`, placeOf(file, end));
    },
  };
}
