// Chooses ranges in a file whose records cannot be found from the middle, such as CSV, where a line end may be in quotes.
// It reads what it takes, forward and once. The reader finds the same records with the same splitter.
import type { ChosenRanges, RangeRequest } from '../file-format.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';
import { HoleFilter } from './holes.js';
import { MIN_RANGE_BYTES } from './line-ranges.js';
import type { Malformed } from '../../bad-input.js';

export interface Span {
  readonly start: number;
  /** Where the search for the next record starts. */
  readonly end: number;
  /** The record, with a character for each byte unless its splitter decodes. It is empty if there is only a gap between records. */
  readonly raw: string | Malformed;
}

export interface Splitter {
  /** It reads a NUL as a separator between records. */
  readonly splitsAtNul?: boolean;
  /** The caller may then reuse `chunk`. */
  push(chunk: Buffer): Span[];
  /** No more bytes come for now or, if `isFinished`, ever. */
  end(isFinished: boolean): Span[];
}

/** Hides the file's holes from `splitter`, which starts at `start`. The spans' offsets are still the file's. */
export function pastHoles(splitter: Splitter, start: number, onHole?: () => void): Splitter {
  const holes = new HoleFilter(start, { separates: splitter.splitsAtNul, onHole });
  const placed = (spans: Span[]): Span[] =>
    !holes.hasDropped
      ? spans
      : spans.map((span) => ({
          ...span,
          start: holes.fileOffset(span.start),
          end: holes.fileOffset(span.end - 1) + 1,
        }));
  return {
    push: (chunk) => placed(splitter.push(holes.push(chunk))),
    end: (isFinished) => placed(splitter.end(isFinished)),
  };
}

export interface SpanHooks {
  /** Until the first record is taken, a span for which this is true is left out of the ranges. */
  readonly skips?: (span: Span) => boolean;
  /** The search has moved past `span`. */
  readonly onPassed?: (span: Span) => void;
}

interface Boundary {
  readonly end: number;
  /** Counted from the start of the first range. */
  readonly records: number;
}

/** `splitter` must be one that starts at `start`. */
export async function chooseSpanRanges(
  file: FileView,
  start: number,
  splitter: Splitter,
  request: RangeRequest,
  { skips, onPassed }: SpanHooks = {},
): Promise<ChosenRanges> {
  const { until, finished, maxRecords, maxBytes, mustProgress } = request;
  const spans = pastHoles(splitter, start);
  const boundaries: Boundary[] = [];
  let end = start;
  let records = 0;
  const chosen = (more: boolean): ChosenRanges => ({
    ranges:
      records > 0
        ? share(start, boundaries, { end, records }, file.isSequential ? 1 : request.partitions)
        : [],
    offset: end,
    more,
  });

  for (let at = start, isLast = false; !isLast && end < until; at += WINDOW_BYTES) {
    isLast = at >= file.size;
    for (const span of isLast ? spans.end(finished) : spans.push(await file.bytes(at, at + WINDOW_BYTES))) {
      if (span.start >= until) return chosen(false);
      if (records === 0 && skips?.(span)) start = span.end;
      else if (span.raw !== '') {
        const fits = span.end - start <= maxBytes || (mustProgress && records === 0);
        if (records >= maxRecords || !fits) return chosen(true);
        if (records > 0 && end - (boundaries.at(-1)?.end ?? start) >= MIN_RANGE_BYTES)
          boundaries.push({ end, records });
        records++;
      }
      end = span.end;
      onPassed?.(span);
    }
    // Only a hole can be left.
    if (isLast && finished) end = Math.max(end, file.size);
  }
  return chosen(false);
}

/** Where the last record that is whole before `offset` ends. `splitter` must be one that starts at `start`. */
export async function lastEndUpTo(
  file: FileView,
  start: number,
  splitter: Splitter,
  offset: number,
): Promise<number> {
  const spans = pastHoles(splitter, start);
  let end = start;
  // A number ends only at the byte after it.
  for (let at = start; at <= offset; at += WINDOW_BYTES) {
    for (const span of spans.push(await file.bytes(at, at + WINDOW_BYTES)))
      if (span.end <= offset) end = span.end;
  }
  return end;
}

function share(
  start: number,
  boundaries: readonly Boundary[],
  last: Boundary,
  partitions: number,
): ChosenRanges['ranges'] {
  const ranges: ChosenRanges['ranges'][number][] = [];
  let from: Boundary = { end: start, records: 0 };
  for (const boundary of [...boundaries, last]) {
    if (boundary.end - start < ((last.end - start) * (ranges.length + 1)) / partitions) continue;
    ranges.push({ start: from.end, end: boundary.end, records: boundary.records - from.records });
    from = boundary;
  }
  return ranges;
}
