// The job as the server knows it: the last observation, and the batches seen so far. It goes on answering while
// the main thread is blocked by a user's function, and a new coordinator does not wipe its history.
import { busyStage } from './reports/activity.js';
import {
  KEPT_BATCHES,
  type BatchRecord,
  type JobOutline,
  type JobReport,
  type Observation,
} from './reports/observation.js';
import type { BatchDetail, BatchStatus, JobStatus } from './reports/status.js';
import type { Facts } from './facts.js';
import { Recent } from './recent.js';
import { queuedTimes, statusOf } from './status.js';

/** An observation this old means that the main thread is blocked. */
const STALE_MS = 2000;
const LISTED_QUEUE = 30;

export class JobView {
  private batches: BatchRecord[] = [];
  private seen: Observation = { time: Date.now(), host: '', phase: 'starting', processes: [] };
  /** The last that were reported, which still hold while no coordinator answers. */
  private watermarks: JobReport['watermarks'];
  private seenAtMs = performance.now();

  constructor(
    private readonly outline: JobOutline,
    private readonly activity: Int32Array,
  ) {}

  get lastBatchTime(): number {
    return this.batches.at(-1)?.time ?? -Infinity;
  }

  get phase(): Observation['phase'] {
    return this.seen.phase;
  }

  get ageMs(): number {
    return performance.now() - this.seenAtMs;
  }

  /** The longest that one of this process's threads has been silent. */
  get heldMs(): number {
    const own = this.seen.processes.find(({ host }) => host === this.seen.host);
    return Math.max(this.ageMs, ...(own?.report?.workers ?? []).map(({ silentMs = 0 }) => silentMs));
  }

  /** Gives the batches that are new. */
  update(observation: Observation): BatchRecord[] {
    const fresh = (observation.job?.batches ?? []).filter(({ time }) => time > this.lastBatchTime);
    this.batches = [...this.batches, ...fresh].slice(-KEPT_BATCHES);
    this.watermarks = observation.job?.watermarks ?? this.watermarks;
    [this.seen, this.seenAtMs] = [observation, performance.now()];
    return fresh;
  }

  status(): JobStatus {
    const status = statusOf(this.facts(), this.watermarks);
    if (this.phase !== 'stopping') return status;
    return {
      ...status,
      verdict: { ...status.verdict, reason: `This process is stopping. ${status.verdict.reason}` },
    };
  }

  /** Newest first. */
  list(limit: number): BatchStatus[] {
    const facts = this.facts();
    const { count, timeAt } = queuedTimes(facts);
    const queued = Array.from({ length: Math.min(count, LISTED_QUEUE) }, (_, i): BatchStatus => ({
      time: timeAt(i),
      state: 'queued',
    }));
    const begun = [...this.batches.slice(-limit), ...runningBatch(facts)].map(summaryOf);
    return [...begun, ...queued].reverse();
  }

  detail(time: number): BatchDetail | undefined {
    const batch = [...this.batches, ...runningBatch(this.facts())].find((batch) => batch.time === time);
    if (batch)
      return { ...summaryOf(batch), stages: batch.stages, outputs: batch.outputs, errors: batch.errors };
    const queued = this.list(1).find((batch) => batch.time === time);
    return queued && { ...queued, stages: [], outputs: [], errors: [] };
  }

  private facts(): Facts {
    const { outline, seen } = this;
    const silentMs = this.ageMs >= STALE_MS ? Math.round(this.ageMs) : undefined;
    const processes = seen.processes.map((one) =>
      one.host === seen.host
        ? { ...one, silentMs, report: one.report && { ...one.report, busyStage: undefined } }
        : one,
    );
    const now = seen.time + Math.round(this.ageMs);
    const recent = new Recent(this.batches, outline.intervalMs, now);
    return {
      outline,
      now,
      host: seen.host,
      job: silentMs === undefined ? seen.job : withDueBatch(seen, now),
      recent,
      processes,
      busyStage: busyStage(this.activity, outline.stages.length),
    };
  }
}

/** A coordinator that was idle when it last answered, and whose thread is now blocked, is in the batch that was due. */
function withDueBatch({ job, host, time }: Observation, now: number): Observation['job'] {
  if (job?.host !== host || job.runningBatch || job.dueAt === undefined || job.dueAt > now) return job;
  const detail = { stages: [], outputs: [], errors: [] };
  return {
    ...job,
    runningBatch: { time: job.dueAt, since: Math.max(job.dueAt, time), step: 'computing', detail },
  };
}

function runningBatch({ job, now }: Facts): BatchDetail[] {
  if (!job?.runningBatch) return [];
  const { time, since, detail } = job.runningBatch;
  const delays = { schedulingDelayMs: since - time, processingMs: now - since };
  return [{ ...detail, ...delays, time, state: 'running', errorCount: detail.errors.length }];
}

function summaryOf(batch: BatchStatus): BatchStatus {
  const { time, state, records, recordsPerSecond, deadLetters, lateRecords, errorCount } = batch;
  const { schedulingDelayMs, processingMs, totalDelayMs } = batch;
  return {
    time,
    state,
    records,
    recordsPerSecond,
    schedulingDelayMs,
    processingMs,
    totalDelayMs,
    deadLetters,
    lateRecords,
    errorCount,
  };
}
