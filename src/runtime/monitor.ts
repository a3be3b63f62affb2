// What watches a running job: the warning in its log, and with `ui` its page and routes.
import type { JobSetup } from '../actors/runtime/runtime.js';
import type { Monitor } from '../actors/system.js';
import { busyStage } from '../monitoring/reports/activity.js';
import { handled } from '../core/deferred.js';
import type { JobOutline, Observable, Observation } from '../monitoring/reports/observation.js';
import { LagWarning } from '../monitoring/lag-warning.js';
import { Recent } from '../monitoring/recent.js';
import { serveUi } from '../monitoring/ui.js';
import { judge } from '../monitoring/verdict.js';
import type { JobGraph } from '../plan/job-graph.js';
import { outlineStages } from './stage-outlines.js';
import { stageOf, statesOnWorkers } from '../plan/stages.js';
import { stateJsonOf } from './state-json.js';

const JUDGE_EVERY_MS = 1000;

export function monitorOf(setup: JobSetup): Monitor {
  const { graph, settings, logger, script } = setup;
  return async (job) => {
    if (script) return async () => {};
    const outline = outlineOf(graph);
    const closeUi =
      settings.ui && (await serveUi(job, { address: settings.ui, outline, logger, toJson: stateJsonOf }));
    const timer = setInterval(watcherOf(job, outline, setup), JUDGE_EVERY_MS).unref();
    return async () => {
      clearInterval(timer);
      await closeUi?.();
    };
  };
}

function watcherOf(job: Observable, outline: JobOutline, { logger, clock, settings }: JobSetup): () => void {
  const warning = new LagWarning(logger);
  let processes: Observation['processes'] = [];
  return () => {
    const report = job.report();
    if (!report) return;
    const now = clock.now();
    const recent = new Recent(report.batches, outline.intervalMs, now);
    const busy = busyStage(job.activity, outline.stages.length);
    const verdict = judge({
      outline,
      now,
      host: report.host,
      job: report,
      recent,
      processes,
      busyStage: busy,
    });
    // A drain is meant to run at full speed, so lag is no fault in one.
    if (!settings.drain || verdict.state !== 'falling-behind') warning.note(verdict, performance.now());
    // Reports from every process are costly, so they are requested only while the job lags or is stalled.
    if (verdict.state !== 'falling-behind' && verdict.state !== 'stalled') processes = [];
    else void handled(job.observe(Infinity).then((seen) => (processes = withSourcesUp(seen.processes))));
  };
}

/** A source that is down has a warning of its own. */
function withSourcesUp(processes: Observation['processes']): Observation['processes'] {
  return processes.map(({ report, ...one }) => ({
    ...one,
    report: report && { ...report, sources: report.sources.filter(({ isDown }) => !isDown) },
  }));
}

function outlineOf({ name, intervalMs, stages, sources, watermarkInputs }: JobGraph): JobOutline {
  return {
    name,
    intervalMs,
    stages: outlineStages(stages),
    sources: sources.map((node) => ({
      name: node.name,
      stage: stageOf(stages, node),
      origin: node.origin,
    })),
    statesOnWorkers: statesOnWorkers(stages),
    timedStages: [...watermarkInputs].flatMap(([stage, own]) => (own.length > 0 ? stage : [])),
  };
}
