// The source behind `queueStream`. A batch's records go in its plan, so they are exactly once from then on.
import { SourceError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Source } from './spi/source.js';
import { copy } from '../data/copy.js';

/** What `queueStream` takes. */
export interface QueueOptions<T> {
  /** Take one entry for each batch (the default), or all that are queued. */
  readonly oneAtATime?: boolean;
  /** The records of a batch that finds the queue empty. */
  readonly defaultBatch?: readonly T[];
}

/** The backlog of a longer queue is estimated from this many entries. */
const MAX_COUNTED_ENTRIES = 1000;

export function queueSource<T>(
  queue: unknown[],
  { oneAtATime = true, defaultBatch = [] }: QueueOptions<T>,
  recordsOf = (entry: unknown): unknown => entry,
): Source<T, never, readonly T[]> {
  return {
    plan({ partitions }) {
      const entries =
        queue.length === 0 ? [defaultBatch] : queue.slice(0, oneAtATime ? 1 : undefined).map(recordsOf);
      for (const entry of entries) {
        if (Array.isArray(entry)) continue;
        throw new SourceError(`the queue holds ${preview(entry)}. Push arrays: each is one batch's records.`);
      }
      const records = copy(entries.flat() as T[]);
      queue.splice(0, entries.length);
      const backlogRecords = recordsIn(queue, recordsOf);
      return { splits: evenSplits(records, partitions), caughtUp: queue.length === 0, backlogRecords };
    },
    read: (records) => [copy(records)],
  };
}

/** An entry that is no batch counts for nothing here, and is refused when its turn comes. */
function recordsIn(queue: readonly unknown[], recordsOf: (entry: unknown) => unknown): number {
  const sizeOf = (entry: unknown): number => {
    const records = recordsOf(entry);
    return Array.isArray(records) ? records.length : 0;
  };
  const sample = queue.slice(0, MAX_COUNTED_ENTRIES);
  const count = sample.reduce((sum: number, entry) => sum + sizeOf(entry), 0);
  if (count > 0) return Math.round((count * queue.length) / sample.length);
  // Zero would say that nothing waits, and let the source go idle.
  return Number(queue.some((entry) => sizeOf(entry) > 0));
}

/** At most `count` splits that carry the records themselves. */
export function evenSplits<T>(records: readonly T[], count: number): { range: T[]; records: number }[] {
  const edge = (i: number): number => Math.ceil((i * records.length) / count);
  return Array.from({ length: count }, (_, i) => records.slice(edge(i), edge(i + 1)))
    .filter((range) => range.length > 0)
    .map((range) => ({ range, records: range.length }));
}
