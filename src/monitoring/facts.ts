// What a verdict rests on, and the measures that its rules share.
import type { LastReport, JobOutline, JobReport, ProcessReport } from './reports/observation.js';
import { endOf, MIN_BATCHES, type Recent } from './recent.js';

export interface Facts {
  readonly outline: JobOutline;
  readonly now: number;
  /** The process that judges. */
  readonly host: string;
  readonly job: JobReport | undefined;
  readonly recent: Recent;
  readonly processes: readonly LastReport<ProcessReport>[];
  /** In this process, just now. */
  readonly busyStage: number | undefined;
}

export const MIN_STALL_MS = 10_000;
/** A shorter delay does not count against the job. */
export const MIN_OVERRUN_MS = 2000;

export function isOverrun(facts: Facts): boolean {
  return facts.job !== undefined && waitedMs(facts) >= overrunMs(facts);
}

function overrunMs(facts: Facts): number {
  return Math.max(MIN_OVERRUN_MS, 2 * usualMs(facts));
}

export function stallMs(facts: Facts): number {
  return Math.max(MIN_STALL_MS, 3 * usualMs(facts));
}

/** The second longest of the recent batches, so that one long delay does not hide the next. */
function usualMs({ outline, recent }: Facts): number {
  const longest = recent.batches.map(({ spentMs }) => spentMs).sort((a, b) => b - a);
  return Math.max(outline.intervalMs, longest.at(1) ?? longest.at(0) ?? 0);
}

/** Leaves out an overrun that has ended, and the batches before it. Its effects show as a backlog, or late batches. */
export function sinceLastOverrun(facts: Facts): Facts {
  const { batches } = facts.recent;
  const minMs = overrunMs(facts);
  const at = batches.findLastIndex(({ spentMs }) => spentMs >= minMs);
  const since = batches.length - 1 - at;
  return at >= 0 && since >= MIN_BATCHES ? { ...facts, recent: facts.recent.last(since) } : facts;
}

/** How long the running batch has run, or the next has been overdue. */
export function waitedMs({ job, recent, now }: Facts): number {
  const { runningBatch, dueAt = now } = job!;
  return now - (runningBatch?.since ?? Math.max(dueAt, ...recent.batches.slice(-1).map(endOf)));
}

/** The share of its interval that a batch takes. */
export function busyShare({ recent, outline }: Facts): number {
  return recent.mean(({ spentMs }) => spentMs) / outline.intervalMs;
}
