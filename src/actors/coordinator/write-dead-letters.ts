// A computed batch's dead letters: too many fail the job, and otherwise they are durable before any output runs.
import { counted } from '../../core/counted.js';
import { OperatorError } from '../../core/errors.js';
import type { DeadLetterReport } from '../../data/dead-letters.js';
import { DeadLetterFolder } from '../../storage/dead-letter-folder.js';
import type { StageReport, WorkerResult } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';
import { nextBatchNumber, type LeaderTerm } from './leader-term.js';
import type { WarningLimiter } from './warning-limiter.js';

/** This many dead letters never fail a batch, however small it is. */
const ALWAYS_ALLOWED = 10;

/** Returns how many there were. */
export async function writeDeadLetters(
  runtime: Runtime,
  term: LeaderTerm,
  warnings: WarningLimiter,
  time: number,
  results: readonly WorkerResult[],
): Promise<number> {
  const { settings, graph, script } = runtime;
  if (settings.deadLetters === undefined) return 0;
  const deadLetterReports = results.flatMap(({ deadLetterReports }) => deadLetterReports);
  const count = sum(deadLetterReports.map(({ count }) => count));
  const reports = results.flatMap(({ reports }) => reports);
  if (count > 0)
    checkLimits(runtime, time, count, sizeOf(runtime, reports, deadLetterReports), deadLetterReports);
  // A replay has the batch times of the real run, whose dead letters it must not replace.
  const folder = script ? undefined : new DeadLetterFolder(settings.deadLetters, graph.name);
  if (nextBatchNumber(term.epoch) === term.firstBatch) await folder?.clear(time);
  if (count === 0) return 0;
  const lines = deadLetterReports.flatMap(({ lines }) => lines);
  warn(runtime, warnings, count, await folder?.write(time, lines), deadLetterReports);
  return count;
}

/**
 * The batch's records where it has most: at its sources together, or in one later stage, as behind a window. Each
 * is a sum over the workers, and so the same for any number of them.
 */
function sizeOf(
  { graph }: Runtime,
  reports: readonly StageReport[],
  deadLetterReports: WorkerResult['deadLetterReports'],
): number {
  const sizes = graph.stages.map(() => 0);
  for (const { stage, recordsOut } of reports) sizes[stage] += recordsOut;
  for (const { stage, otherRecords } of deadLetterReports) sizes[stage] += otherRecords;
  return Math.max(sum(sizes.filter((_, id) => graph.stages[id].head.kind === 'source')), ...sizes);
}

function checkLimits(
  { settings: { maxDeadLetterShare: share, maxBatchBytes } }: Runtime,
  time: number,
  count: number,
  size: number,
  deadLetterReports: readonly DeadLetterReport[],
): void {
  const failure = (excess: string, option: string): Error =>
    new OperatorError(
      `The batch at ${time} ms has ${count} bad records among ${size}, ${excess}. ` +
        `Mend the job, or raise ${option}. ${commonest(deadLetterReports)}`,
    );
  // A record that takes two branches can be bad on both, so a share of 1 needs saying.
  if (count > ALWAYS_ALLOWED && share < 1 && count / size > share)
    throw failure(`which is over the share of ${share} that may become dead letters`, 'maxDeadLetterShare');
  if (sum(deadLetterReports.map(({ sizeBytes }) => sizeBytes)) > maxBatchBytes)
    throw failure(`whose dead letters take over ${maxBatchBytes} bytes`, 'maxBatchBytes');
}

function warn(
  runtime: Runtime,
  warnings: WarningLimiter,
  count: number,
  file: string | undefined,
  deadLetterReports: readonly DeadLetterReport[],
): void {
  if (!warnings.admitDeadLetters(count, runtime.clock.now())) return;
  const unreported = warnings.takeUnreportedDeadLetters();
  runtime.logger.warn(
    `${counted(count, 'dead letter')} ${file ? `written to ${file}` : 'left out of the replay'}` +
      `${unreported > 0 ? `, and ${unreported} more since the last warning` : ''}. ${commonest(deadLetterReports)}`,
  );
}

/** Otherwise a short run would warn only of its first batch with dead letters. */
export function warnOfUnreportedDeadLetters(runtime: Runtime, warnings: WarningLimiter): void {
  const unreported = warnings.takeUnreportedDeadLetters();
  if (unreported === 0) return;
  const fate = runtime.script ? 'left out of the replay' : `written to ${runtime.settings.deadLetters}`;
  runtime.logger.warn(`${counted(unreported, 'more dead letter')} ${fate} since the last warning.`);
}

function commonest(deadLetterReports: readonly DeadLetterReport[]): string {
  const all: DeadLetterReport['kinds'] = new Map();
  for (const { kinds } of deadLetterReports) {
    for (const [kind, { count, example }] of kinds)
      all.set(kind, { example, count: count + (all.get(kind)?.count ?? 0) });
  }
  const { example } = [...all.values()].reduce((a, b) => (b.count > a.count ? b : a));
  return `The commonest error is from ${example.replace(/\p{Cc}+/gu, ' ')}`;
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((a, b) => a + b, 0);
}
