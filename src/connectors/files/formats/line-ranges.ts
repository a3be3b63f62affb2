// Chooses the whole lines that a batch takes from one text file, and shares them among the partitions.
// A small budget is counted exactly. A large one is estimated, so that its bytes are not read twice.
import { CR, LF } from '../../lines.js';
import type { ChosenRanges, RangeRequest } from '../file-format.js';
import { boundaryAfter, boundaryUpTo, countLines, withLf } from './line-boundaries.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';

const COUNTED_BYTES = 1024 * 1024;
const COUNTED_LINES = 10_000;
const SAMPLES = 4;
/** A smaller range costs more to open than it saves. */
export const MIN_RANGE_BYTES = 32 * 1024;

/** `textStart` is where the file's first line starts. */
export async function chooseLineRanges(
  file: FileView,
  textStart: number,
  request: RangeRequest,
): Promise<ChosenRanges> {
  const start = await resumeAt(file, textStart, request);
  if (file.isSequential) return chooseInOnePass(file, start, request);
  const last = start < Math.min(request.until, file.size) ? await lastBoundary(file, start, request) : start;
  if (last === start) return { ranges: [], offset: start, more: false };

  const { end, lines } = await spendBudget(file, start, last, request);
  const ranges = [];
  const count = Math.max(1, Math.min(request.partitions, lines, Math.floor((end - start) / MIN_RANGE_BYTES)));
  for (let index = 1, from = start, linesLeft = lines; from < end; index++) {
    const even = start + Math.floor(((end - start) * index) / count);
    const to = index < count ? await boundaryUpTo(file, even, from) : end;
    if (to === from) continue;
    // Each share is a guess, but their sum is exact: the next file gets what is left of the budget.
    const share = Math.round((linesLeft * (to - from)) / (end - from));
    const records = Math.max(1, Math.min(share, linesLeft - (count - index)));
    ranges.push({ start: from, end: to, records });
    linesLeft -= records;
    from = to;
  }
  return { ranges, offset: end, more: end < last };
}

/** Counts every line on its one pass, and never goes back by more than a window. */
async function chooseInOnePass(file: FileView, start: number, request: RangeRequest): Promise<ChosenRanges> {
  const { until, finished, maxRecords, maxBytes, mustProgress } = request;
  let end = start;
  let records = 0;
  const chosen = (more: boolean): ChosenRanges => ({
    ranges: end > start ? [{ start, end, records }] : [],
    offset: end,
    more,
  });
  const fits = (boundary: number): boolean =>
    records < maxRecords && (boundary - start <= maxBytes || (mustProgress && records === 0));

  for (let at = start; at < file.size && end < until; at += WINDOW_BYTES) {
    const text = withLf(await file.bytes(at, at + WINDOW_BYTES + 1));
    for (
      let i = text.indexOf('\n');
      i >= 0 && i < WINDOW_BYTES && end < until;
      i = text.indexOf('\n', i + 1)
    ) {
      if (!fits(at + i + 1)) return chosen(true);
      end = at + i + 1;
      records++;
    }
  }
  if (finished && end < Math.min(until, file.size)) {
    if (!fits(file.size)) return chosen(true);
    end = file.size;
    records++;
  }
  return chosen(false);
}

/** The last line read may have lacked all or half of its line end. When that comes, it is not an empty line. */
export async function resumeAt(
  file: FileView,
  textStart: number,
  { offset, warn }: RangeRequest,
): Promise<number> {
  if (offset <= textStart) return textStart;
  const [before, next, afterNext] = await file.bytes(offset - 1, offset + 2);
  if (before === LF) return offset;
  if (next === LF) return offset + 1;
  if (before === CR) return offset;
  if (next === CR) return offset + (afterNext === LF ? 2 : 1);
  // The line ended at a hole.
  if (before === 0 || next === 0) return offset;
  warn(
    `${file.path} grew in the middle of a line that had been taken as its last, at byte ${offset}. ` +
      `The rest is read as a line of its own. Raise quietPeriod if its writer pauses within lines.`,
  );
  return offset;
}

/** The end of the last complete line that starts before `until`. */
async function lastBoundary(
  file: FileView,
  start: number,
  { until, finished }: RangeRequest,
): Promise<number> {
  const end = Math.min(until, file.size);
  return (await boundaryAfter(file, end - 1)) ?? (finished ? file.size : boundaryUpTo(file, end, start));
}

async function spendBudget(
  file: FileView,
  start: number,
  last: number,
  { maxRecords, maxBytes, mustProgress }: RangeRequest,
): Promise<{ end: number; lines: number }> {
  const endWithin = async (bytes: number): Promise<number> => {
    const end = start + bytes >= last ? last : await boundaryUpTo(file, start + Math.floor(bytes), start);
    return end === start && mustProgress ? ((await boundaryAfter(file, start)) ?? last) : end;
  };
  if (maxRecords > COUNTED_LINES && last - start > WINDOW_BYTES) {
    // The first lines may be unlike the rest, so they only say how far to spread the samples.
    const reach = Math.min(maxBytes, maxRecords * (await sampleLineBytes(file, start, start + WINDOW_BYTES)));
    const lineBytes = await sampleLineBytes(
      file,
      start,
      Math.min(last, start + Math.max(reach, WINDOW_BYTES)),
    );
    const budgetBytes = Math.min(maxBytes, maxRecords * lineBytes);
    if (budgetBytes > COUNTED_BYTES) {
      const end = await endWithin(budgetBytes);
      return { end, lines: Math.min(maxRecords, Math.ceil((end - start) / lineBytes)) };
    }
  }
  return countLines(file, start, await endWithin(maxBytes), maxRecords);
}

/** The mean length of a line, from a few windows spread evenly over a range of at least one window. */
async function sampleLineBytes(file: FileView, start: number, end: number): Promise<number> {
  const samples = Math.min(SAMPLES, Math.floor((end - start) / WINDOW_BYTES));
  let lines = 0;
  for (let sample = 0; sample < samples; sample++) {
    const at = start + Math.floor(((end - start) * sample) / samples);
    lines += (await countLines(file, at, at + WINDOW_BYTES, Infinity)).lines;
  }
  return (samples * WINDOW_BYTES) / lines;
}
