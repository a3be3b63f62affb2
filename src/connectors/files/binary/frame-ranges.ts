// Chooses the whole frames that a batch takes from one binary file, and shares them among the partitions.
// A little is counted exactly. More is estimated and split at sync marks, so that its bytes are not read twice:
//
//   |--walked--|.......M..........M.........M--walked--|
//   |---- range -------|-- range -|------ range -------|
import { SourceError } from '../../../core/errors.js';
import type { ChosenRanges, RangeRequest } from '../file-format.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';
import { framesIn, type FrameLayout } from './frames.js';

const WALKED_BYTES = 1024 * 1024;
/** A smaller range may well have no sync mark. */
const MIN_RANGE_BYTES = 256 * 1024;

type Limits = Pick<RangeRequest, 'until' | 'maxRecords' | 'maxBytes' | 'mustProgress'>;

interface Walk {
  readonly end: number;
  readonly records: number;
  /** The file ends within the frame at `end`. */
  readonly isCutOff?: true;
}

/** `start` is where a frame starts. */
export async function chooseFrameRanges(
  file: FileView,
  framing: FrameLayout<unknown>,
  start: number,
  request: RangeRequest,
): Promise<ChosenRanges> {
  const { until } = request;
  const walkedUntil = file.isSequential ? until : Math.min(until, start + WALKED_BYTES);
  const head = await walk(file, framing, start, { ...request, until: walkedUntil });
  const { ranges, last } =
    head.end >= walkedUntil && head.end < until
      ? await estimate(file, framing, start, head, request)
      : { ranges: head.records > 0 ? [{ start, end: head.end, records: head.records }] : [], last: head };

  if (last.isCutOff || (await lacksEnding(file, framing, last.end))) {
    if (request.finished) request.warn(cutOff(file, last.end));
    // A file that has been read to its size is not looked at again, so the warning would never come.
    else if (!last.isCutOff) return { ranges: [], offset: start, more: false };
  }
  return { ranges, offset: last.end, more: last.end < until && !last.isCutOff };
}

/** The first frame that starts at `offset` or later, found from the one at `start`. */
export async function frameAfter(
  file: FileView,
  framing: FrameLayout<unknown>,
  start: number,
  offset: number,
): Promise<number | undefined> {
  const limits = { until: offset, maxRecords: Infinity, maxBytes: Infinity, mustProgress: true };
  const { end, isCutOff } = await walk(file, framing, start, limits);
  return isCutOff ? undefined : end;
}

export function cutOff(file: FileView, offset: number): string {
  return (
    `${file.path} is cut off, or damaged, at byte ${offset} of ${file.size}. Only the records before that are read. ` +
    `If it is not still being written, copy it again.`
  );
}

async function walk(
  file: FileView,
  framing: FrameLayout<unknown>,
  start: number,
  limits: Limits,
): Promise<Walk> {
  const { until, maxRecords, maxBytes, mustProgress } = limits;
  let end = start;
  let records = 0;
  if (start >= until) return { end, records };
  try {
    for await (const frames of framesIn(file, framing, { start, end: file.size }, windowsOf(file, start))) {
      for (const frame of frames) {
        const isOver = records + frame.records > maxRecords || frame.end - start > maxBytes;
        if (isOver && frame.records > 0 && (records > 0 || !mustProgress)) return { end, records };
        end = frame.end;
        records += frame.records;
        if (end >= until) return { end, records };
      }
    }
  } catch (error) {
    // What comes before the damage gets its batch. The next one starts at the damage, and fails.
    if (error instanceof SourceError && (records > 0 || !mustProgress)) return { end, records };
    throw error;
  }
  return { end, records, isCutOff: true };
}

/** A walk does not know how far it will go, so it must not ask a remote store for the rest of the file. */
async function* windowsOf(file: FileView, start: number): AsyncGenerator<Buffer> {
  for (let size = WINDOW_BYTES; ; size = Math.min(size * 2, WALKED_BYTES)) {
    const window = await file.bytes(start, start + size);
    if (window.length === 0) return;
    start += window.length;
    yield window;
  }
}

async function estimate(
  file: FileView,
  framing: FrameLayout<unknown>,
  start: number,
  head: Walk,
  { until, maxRecords, maxBytes, partitions }: RangeRequest,
): Promise<{ ranges: ChosenRanges['ranges']; last: Walk }> {
  const recordsPerByte = head.records / (head.end - start);
  const budgetEnd = start + Math.floor(Math.min(maxBytes, maxRecords / recordsPerByte));
  const target = Math.min(until, budgetEnd);
  const count = Math.min(partitions, Math.floor((target - start) / MIN_RANGE_BYTES));
  const evenly = (index: number): number => start + Math.floor(((target - start) * index) / count);

  const bounds = [start];
  for (let index = 1; index < count; index++) {
    const mark = await markBetween(file, framing.mark, evenly(index), evenly(index + 1));
    if (mark !== undefined) bounds.push(mark);
  }
  // Only a walk can tell where the last whole frame ends.
  const known = Math.max(head.end, bounds.at(-1)!);
  const from =
    (await markBetween(file, framing.mark, Math.max(known, target - WALKED_BYTES), target)) ?? known;
  const limits = { until, maxRecords: Infinity, maxBytes: budgetEnd - from, mustProgress: false };
  const last = await walk(file, framing, from, limits);
  if (last.end > bounds.at(-1)!) bounds.push(last.end);

  const ranges = bounds.slice(1).map((end, i) => ({
    start: bounds[i],
    end,
    records: Math.max(1, Math.round((end - bounds[i]) * recordsPerByte)),
  }));
  return { ranges, last };
}

/** The first mark that starts at `start` or later, and before `end`. */
async function markBetween(
  file: FileView,
  mark: Buffer,
  start: number,
  end: number,
): Promise<number | undefined> {
  for (let at = start; at < end; at += WINDOW_BYTES) {
    const found = (await file.bytes(at, Math.min(end, at + WINDOW_BYTES) + mark.length - 1)).indexOf(mark);
    if (found >= 0) return at + found;
  }
  return undefined;
}

async function lacksEnding(file: FileView, { ending }: FrameLayout<unknown>, end: number): Promise<boolean> {
  if (!ending || end < file.size) return false;
  return !ending.equals(await file.bytes(Math.max(0, end - ending.length), end));
}
