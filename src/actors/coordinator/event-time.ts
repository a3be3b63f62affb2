// The coordinator's part in event time: what a plan fixes, what a commit keeps, and what the log says.
import { isDeepStrictEqual } from 'node:util';
import { counted } from '../../core/counted.js';
import { formatTime } from '../../core/duration.js';
import type { EventTimePlan, Watermark } from '../../state/event-time.js';
import { scopes } from '../../state/ledger.js';
import { loggerFor } from '../../core/logger.js';
import type { LedgerChange } from '../../state/log-entries.js';
import { SIDE_PORT } from '../../operators/operator.js';
import type { Stage } from '../../plan/stages.js';
import type { SourceCut } from '../messages/protocol.js';
import { isDurable, type Runtime } from '../runtime/runtime.js';
import type { Batch, LeaderTerm } from './leader-term.js';
import type { WarningLimiter } from './warning-limiter.js';

/** As seconds, these are the years 1985 to 2286. As milliseconds they are early 1970, but beyond most tests' times. */
const LIKE_SECONDS = { from: 5e8, until: 1e10 };

/** `cuts` has each source's answer. One that was not asked, or is down, may have any amount waiting. */
export function eventTimePlan(
  { graph, settings }: Runtime,
  time: number,
  cuts: readonly SourceCut[],
  isLast: boolean,
): EventTimePlan | undefined {
  if (!graph.hasEventTime) return undefined;
  const waiting = graph.sources.flatMap(({ name }, i): EventTimePlan['waiting'] => {
    const { isAbsent, waiting, backlogRecords, backlogBytes, backlogMs } = cuts[i] ?? { isAbsent: true };
    if (isAbsent || (!waiting && (backlogRecords ?? backlogBytes ?? backlogMs))) return [[name, 'all']];
    return waiting?.length ? [[name, waiting.map(String)]] : [];
  });
  const ending = isLast ? (settings.closeWindows ? 'close' : 'report') : undefined;
  // A test's clock starts in 1970, while its records may have today's times.
  return { now: Math.max(time, Date.now()), waiting, ending };
}

interface Outcome {
  readonly stage: Stage;
  readonly watermark: Watermark;
  readonly late: number;
  readonly open: { readonly keys: number; readonly until: number };
}

/** The outcome of each event-time operator, summed over all workers. */
function outcomesOf({ graph }: Runtime, { reports, header }: Batch): Outcome[] {
  return [...graph.watermarkInputs.keys()].flatMap((id) => {
    const parts = reports.flatMap(({ stage, eventTime }) => (stage === id && eventTime) || []);
    if (parts.length === 0) return [];
    const late = parts.reduce((sum, part) => sum + part.late, 0);
    const keys = parts.reduce((sum, { open }) => sum + open.keys, 0);
    const until = Math.max(...parts.map(({ open }) => open.until));
    const { watermark } = parts[0];
    // No window is emitted twice, so what comes for one that a drain has closed is late.
    const time = header.eventTime!.ending === 'close' ? Math.max(watermark.time, until) : watermark.time;
    return {
      stage: graph.stages[id],
      watermark: { ...watermark, time, late: watermark.late + late },
      late,
      open: { keys, until },
    };
  });
}

export function lateRecordsIn(runtime: Runtime, batch: Batch): number | undefined {
  return runtime.graph.watermarkInputs.size === 0
    ? undefined
    : outcomesOf(runtime, batch).reduce((sum, { late }) => sum + late, 0);
}

export function watermarkChanges(runtime: Runtime, { epoch }: LeaderTerm, batch: Batch): LedgerChange[] {
  const stored = epoch.ledger.scope(scopes.watermarks);
  return outcomesOf(runtime, batch)
    .map(({ stage, watermark }): LedgerChange => [scopes.watermarks, stage.head.name!, watermark])
    .filter(([, name, watermark]) => !isDeepStrictEqual(stored.get(name), watermark));
}

/** The maximum event time of some shard, if that looks like seconds since 1970. */
function timeLikeSeconds({ feeds }: Watermark): number | undefined {
  return feeds
    .flatMap(([, shards]) => shards.map(([, maxEventTime]) => maxEventTime))
    .find((time) => time >= LIKE_SECONDS.from && time < LIKE_SECONDS.until);
}

/** Once the batch is committed: warns of odd times, of late records that nothing takes, and of what a drain left open. */
export function logEventTime(runtime: Runtime, batch: Batch, warnings: WarningLimiter): void {
  const { time, eventTime } = batch.header;
  for (const { stage, watermark, late, open } of outcomesOf(runtime, batch)) {
    const logger = loggerFor(stage.head.site, runtime.logger);
    const seconds = timeLikeSeconds(watermark);
    if (seconds !== undefined && warnings.admitSeconds(stage.id)) {
      logger.warn(
        `the event time ${seconds} looks like seconds. It is read as milliseconds, and so as ${formatTime(seconds)}. ` +
          `If it means ${formatTime(seconds * 1000)}, multiply it by 1000 in the function that gives the time.`,
      );
    }
    if (late > 0 && !stage.ports[SIDE_PORT] && warnings.admitLateRecords(stage.id, time)) {
      logger.warn(
        `${counted(late, 'record')} came too late in the batch at ${time} ms, and ${watermark.late} in all. ` +
          `Raise the lateness of withWatermark, or take them with late().`,
      );
    }
    if (open.keys === 0 || eventTime!.ending !== 'report') continue;
    const where = watermark.time === -Infinity ? 'has not begun' : `is at ${formatTime(watermark.time)}`;
    logger.warn(
      `${counted(open.keys, 'key has', 'keys have')} windows that are still open, until ${formatTime(open.until)}, ` +
        `while the watermark ${where}. ${isDurable(runtime.settings) ? 'The next run goes on with them' : 'With no checkpoint they are lost'}. ` +
        `To emit them at the end of a drain, add --close-windows.`,
    );
  }
}
