// From the actors' reports to the status that users see.
import type { JobReport } from './reports/observation.js';
import type {
  JobStatus,
  ProcessStatus,
  SourceStatus,
  StageStatus,
  WatermarkStatus,
} from './reports/status.js';
import { isOverrun, waitedMs, type Facts } from './facts.js';
import { judge } from './verdict.js';

export function statusOf(facts: Facts, watermarks: JobReport['watermarks']): JobStatus {
  const { outline, now, job, recent } = facts;
  const verdict = judge(facts);
  return {
    job: outline.name,
    batchIntervalMs: outline.intervalMs,
    time: now,
    verdict,
    totals: job?.totals ?? { since: now, batches: 0, records: 0, deadLetters: 0, recoveries: 0 },
    recent:
      recent.batches.length === 0
        ? undefined
        : {
            batches: recent.batches.length,
            recordsPerSecond: recent.perSecond(({ records }) => records),
            processingMs: recent.mean(({ processingMs }) => processingMs),
            schedulingDelayMs: recent.mean(({ schedulingDelayMs }) => schedulingDelayMs),
            totalDelayMs: recent.mean(({ totalDelayMs }) => totalDelayMs),
          },
    queuedBatches: queuedTimes(facts).count,
    stages: stagesOf(facts, verdict.stage),
    sources: sourcesOf(facts),
    watermarks: outline.timedStages.length > 0 ? watermarksOf(facts, watermarks) : undefined,
    processes: processesOf(facts),
    errors: job?.errors ?? [],
  };
}

/** The ticks that have come since the running batch, oldest first. */
export function queuedTimes({ job, now, outline }: Facts): { count: number; timeAt: (i: number) => number } {
  const after = job?.runningBatch?.time ?? job?.dueAt ?? now;
  const count = Math.max(0, Math.floor((now - after) / outline.intervalMs));
  return { count, timeAt: (i) => after + (i + 1) * outline.intervalMs };
}

function stagesOf(facts: Facts, blamed: number | undefined): StageStatus[] {
  const { outline, job, recent, processes } = facts;
  const held = blamed !== undefined && isOverrun(facts) ? { stage: blamed, ms: waitedMs(facts) } : undefined;
  const shares = recent.shares(outline.stages.length, held);
  const sizes = processes
    .flatMap(({ report }) => report?.workers ?? [])
    .flatMap(({ report }) => report?.stateBytes ?? []);
  return outline.stages.map((stage) => ({
    ...stage,
    ...(job?.stages[stage.id] ?? { recordsIn: 0, recordsOut: 0, busyMs: 0 }),
    load: shares.stages[stage.id],
    stateBytes: outline.statesOnWorkers.includes(stage.name!)
      ? sizes.reduce((sum, [name, bytes]) => sum + (name === stage.name ? bytes : 0), 0)
      : undefined,
  }));
}

function sourcesOf({ outline, recent, processes }: Facts): SourceStatus[] {
  const reports = processes.flatMap(({ report }) => report?.sources ?? []);
  return outline.sources.map((source, i) => {
    const { state = 'closed', lastError } = reports.find(({ name }) => name === source.name) ?? {};
    const recordsPerSecond = recent.perSecond(({ inputs }) => inputs[i].records);
    return { ...source, state, recordsPerSecond, lag: recent.batches.at(-1)?.inputs[i].lag ?? {}, lastError };
  });
}

function watermarksOf({ outline, now }: Facts, committed: JobReport['watermarks']): WatermarkStatus[] {
  const byName = new Map(committed);
  return outline.timedStages.map((stage) => {
    const name = outline.stages[stage].name!;
    const { time = -Infinity, late = 0, heldBy } = byName.get(name) ?? {};
    return {
      name,
      stage,
      ...(Number.isFinite(time) && { time, lagMs: now - time }),
      lateRecords: late,
      heldBy,
    };
  });
}

function processesOf({ job, processes }: Facts): ProcessStatus[] {
  const keyGroups = new Map(job?.keyGroups);
  return processes.map(({ host, silentMs, report }) => ({
    host,
    machine: report?.machine,
    pid: report?.pid,
    memoryBytes: report?.memoryBytes,
    isCoordinator: host === job?.host,
    silentMs,
    actors: report?.actors ?? [],
    workers: (report?.workers ?? []).map(({ host, silentMs, report }) => ({
      host,
      keyGroups: keyGroups.get(host) ?? 0,
      silentMs,
      actors: report?.actors ?? [],
    })),
  }));
}
