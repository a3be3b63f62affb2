// The batches that say how the job is doing now, and what they add up to.
import type { BatchRecord } from './reports/observation.js';

const SPAN_MS = 10_000;
export const MIN_BATCHES = 3;

export class Recent {
  /** Oldest first. */
  readonly batches: readonly BatchRecord[];

  constructor(
    all: readonly BatchRecord[],
    private readonly intervalMs: number,
    private readonly now: number,
  ) {
    const from = all.length > 0 ? endOf(all.at(-1)!) - SPAN_MS : 0;
    const count = all.length - 1 - all.findLastIndex((batch) => endOf(batch) <= from);
    this.batches = all.slice(-Math.max(MIN_BATCHES, count));
  }

  last(count: number): Recent {
    return new Recent(this.batches.slice(-count), this.intervalMs, this.now);
  }

  mean(measure: (batch: BatchRecord) => number): number {
    return this.batches.reduce((sum, batch) => sum + measure(batch), 0) / (this.batches.length || 1);
  }

  /** By the clock, which differs from the batches' own times when they run late. */
  perSecond(count: (batch: BatchRecord) => number): number {
    if (this.batches.length === 0) return 0;
    const [first, last] = [this.batches[0], this.batches.at(-1)!];
    const end = Math.max(endOf(last), this.now - Math.max(this.intervalMs, last.spentMs));
    const spanMs = end - endOf(first) + Math.max(this.intervalMs, first.spentMs);
    return (1000 * this.mean(count) * this.batches.length) / Math.max(spanMs, this.intervalMs);
  }

  /** Each stage's share of the work, and the commit's. `held` adds the time of the running batch. */
  shares(stages: number, held?: { stage: number; ms: number }): { stages: number[]; commit: number } {
    const costs = new Array<number>(stages).fill(0);
    for (const batch of this.batches) for (const { id, busyMs } of batch.stages) costs[id] += busyMs;
    if (held) costs[held.stage] += held.ms;
    const commitMs = this.batches.reduce((sum, { commitMs }) => sum + commitMs, 0);
    const totalMs = costs.reduce((sum, ms) => sum + ms, commitMs) || 1;
    return { stages: costs.map((ms) => ms / totalMs), commit: commitMs / totalMs };
  }
}

export function endOf({ time, totalDelayMs }: BatchRecord): number {
  return time + totalDelayMs;
}
