// A job's status, for a terminal.
import { formatTime } from '../core/duration.js';
import { printable } from '../core/printable.js';
import type {
  JobStatus,
  ProcessStatus,
  SourceStatus,
  StageStatus,
  WatermarkStatus,
} from '../monitoring/reports/status.js';
import { headOf } from '../monitoring/blame.js';
import { countOf, lagOf, sizeOf, spanOf } from '../monitoring/words.js';

export function statusText(status: JobStatus): string {
  const { job, verdict, totals, recent, queuedBatches, errors, time } = status;
  const since = [countOf(totals.batches, 'batch', 'batches'), countOf(totals.records, 'record')];
  if (totals.deadLetters > 0) since.push(countOf(totals.deadLetters, 'dead letter'));
  const now =
    recent &&
    `${countOf(recent.recordsPerSecond, 'record')} a second, ${spanOf(recent.totalDelayMs)} of delay, ${queuedBatches} queued`;
  const lines = [
    `${job}: ${verdict.state.replace('-', ' ')}`,
    verdict.reason,
    ...section('Input', [...(now ? [now] : []), `${since.join(', ')} in ${spanOf(time - totals.since)}`]),
    ...section(
      'Sources',
      status.sources.map((source) => sourceLine(source, time)),
    ),
    ...section('Watermarks', (status.watermarks ?? []).map(watermarkLine)),
    ...section(
      'Stages, with their share of the work',
      status.stages.map((stage) => stageLine(stage, headOf(status, stage.id))),
    ),
    ...section('Processes', status.processes.map(processLine)),
    ...section(
      'Errors',
      errors.slice(0, 3).map((fault) => `${spanOf(time - fault.time)} ago: ${fault.message}`),
    ),
  ];
  // Names and errors hold a user's text, which must not drive the terminal.
  return lines.map(printable).join('\n');
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', title, ...lines.map((line) => `  ${line}`)];
}

function listed(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(', ');
}

function sourceLine({ name, recordsPerSecond, lag, lastError }: SourceStatus, now: number): string {
  const fault = lastError && `error ${spanOf(now - lastError.time)} ago: ${lastError.message}`;
  return `${name}: ${listed(`${countOf(recordsPerSecond, 'record')} a second`, lagOf(lag) && `${lagOf(lag)} behind`, fault)}`;
}

function watermarkLine({ name, time, lagMs = 0, lateRecords, heldBy }: WatermarkStatus): string {
  const isKnown = time !== undefined;
  return `${name}: ${listed(
    isKnown ? formatTime(time) : 'none yet',
    isKnown && `${spanOf(Math.abs(lagMs))} ${lagMs < 0 ? 'ahead of' : 'behind'} the clock`,
    countOf(lateRecords, 'late record'),
    heldBy === undefined ? isKnown && 'all input is idle' : `held by ${heldBy}`,
  )}`;
}

function stageLine({ load, stateKeys, stateBytes }: StageStatus, name: string): string {
  const state = [
    stateKeys !== undefined && countOf(stateKeys, 'key'),
    stateBytes !== undefined && sizeOf(stateBytes),
  ];
  return `${String(Math.round(100 * load)).padStart(3)}%  ${listed(name, ...state)}`;
}

function processLine({
  host,
  pid,
  machine,
  isCoordinator,
  workers,
  memoryBytes,
  silentMs,
}: ProcessStatus): string {
  return `${pid === undefined ? host : `${pid} on ${machine}`}: ${listed(
    isCoordinator && 'coordinator',
    countOf(workers.length, 'worker'),
    memoryBytes !== undefined && sizeOf(memoryBytes),
    silentMs !== undefined && `silent for ${spanOf(silentMs)}`,
  )}`;
}
