// Leader epochs (KIP-320). Each record batch carries the epoch of the leader that took it, and one epoch has one
// leader. So two logs that have the same epoch at an offset are the same up to there.
import type { RecordsBatch } from '@platformatic/kafka';

/** Epochs of one log, oldest first, each with its first offset. It lasts until the next. This is a storage format. */
export type Epochs = readonly (readonly [leaderEpoch: number, firstOffset: number])[];

/** One finds a truncation. The others find where it began, if several epochs were lost. */
const MAX_STORED = 8;

/** What to store for the offsets from `from` up to `until`. Undefined if nothing is known. */
export function epochsOf(log: Epochs, from: number, until: number): Epochs | undefined {
  const used = log.filter(([, first], i) => first < until && (log.at(i + 1)?.[1] ?? Infinity) > from);
  // With no record before `until`, an epoch that starts there still shows how far the log had come.
  const kept = used.length > 0 ? used : log.filter(([, first]) => first === until);
  return kept.length > 0 ? kept.slice(-MAX_STORED) : undefined;
}

/** The first offset at which `log` may differ from the one that had `stored` below `until`. `until` if there is none. */
export function divergence(stored: Epochs, until: number, log: Epochs): number {
  let offset = until;
  for (const [epoch, first] of stored.toReversed()) {
    offset = Math.min(offset, log.find(([later]) => later > epoch)?.[1] ?? Infinity);
    if (log.some(([same]) => same === epoch)) break;
    offset = Math.min(offset, first);
  }
  return offset;
}

/** Whether a batch cannot be from the log that had `stored` below `until`. */
export function contradicts(
  { firstOffset, partitionLeaderEpoch: epoch }: Pick<RecordsBatch, 'firstOffset' | 'partitionLeaderEpoch'>,
  stored: Epochs,
  until: number,
): boolean {
  if (epoch < 0 || firstOffset >= until) return false;
  const expected = stored.findLast(([, first]) => first <= firstOffset);
  return expected ? epoch !== expected[0] : epoch > stored[0][0];
}
