// Whether a job keeps up and, if not, who is to blame. Pure: docs/operations.md gives the same rules in words.
import type { Verdict } from './reports/status.js';
import { judgeBacklog } from './backlog.js';
import { bottleneck, headOf, blameForDelay, unresponsiveNote } from './blame.js';
import {
  busyShare,
  isOverrun,
  MIN_OVERRUN_MS,
  sinceLastOverrun,
  stallMs,
  waitedMs,
  type Facts,
} from './facts.js';
import { endOf } from './recent.js';
import { countOf, spanOf } from './words.js';

type Rule = (facts: Facts) => Verdict | undefined;

/** Backpressure aims a batch at the whole interval, so one that works off a backlog may run this far over. */
const MAX_CATCH_UP_SHARE = 1.5;

export function judge(all: Facts): Verdict {
  const facts = sinceLastOverrun(all);
  const rules: Rule[] = [
    leaderless,
    recovering,
    stuck,
    sourceDown,
    overrun,
    awaitingFirstBatch,
    slow,
    judgeBacklog,
    late,
  ];
  for (const rule of rules) {
    const verdict = rule(facts);
    if (verdict) return verdict;
  }
  const hasInput = facts.recent.mean(({ records }) => records) > 0;
  return { state: 'keeping-up', reason: `${pace(facts)}.${hasInput ? '' : ' No input has come lately.'}` };
}

const leaderless: Rule = (facts) => {
  const { job, recent, now, processes } = facts;
  if (job) return undefined;
  const last = recent.batches.at(-1);
  if (!last && processes.length === 0)
    return { state: 'starting', reason: 'This process is opening its checkpoint and connections.' };
  const lacksWorker = processes.length > 0 && processes.every(({ report }) => report?.workers.length === 0);
  if (!last) return { state: 'starting', reason: `Waiting for a ${lacksWorker ? 'worker' : 'coordinator'}.` };
  const lack = lacksWorker ? 'No worker is left.' : 'No coordinator is active.';
  return {
    state: 'stalled',
    reason: `${lack} The last batch ended ${spanOf(now - endOf(last))} ago.${unresponsiveNote(facts)}`,
  };
};

const recovering: Rule = (facts) => {
  const { recoveringSince: since, errors } = facts.job!;
  if (since === undefined) return undefined;
  const spanMs = facts.now - since;
  // A coordinator that takes over has no batches of its own, but its job is not starting.
  if (facts.recent.batches.length === 0 && errors.length === 0) {
    const reason = `Restoring state and opening the sources, for ${spanOf(spanMs)} now.${unresponsiveNote(facts)}`;
    return { state: 'starting', reason };
  }
  if (spanMs < MIN_OVERRUN_MS) return undefined;
  const error = errors[0]?.time >= since ? ` The last error: ${errors[0].message}` : '';
  return {
    state: spanMs < stallMs(facts) ? 'falling-behind' : 'stalled',
    reason: `The job has been recovering for ${spanOf(spanMs)}.${unresponsiveNote(facts)}${error}`,
  };
};

const stuck: Rule = (facts) =>
  waitedMs(facts) < stallMs(facts) ? undefined : { state: 'stalled', ...blameForDelay(facts) };

/** However long the interval, a batch that keeps failing is no sign of keeping up. */
const overrun: Rule = (facts) => {
  const isFailing = !!facts.job!.runningBatch?.detail.errors.length && waitedMs(facts) >= MIN_OVERRUN_MS;
  return isFailing || isOverrun(facts) ? { state: 'falling-behind', ...blameForDelay(facts) } : undefined;
};

const sourceDown: Rule = ({ outline, processes }) => {
  const down = processes.flatMap(({ report }) => report?.sources ?? []).find(({ isDown }) => isDown);
  if (!down) return undefined;
  const { stage } = outline.sources.find(({ name }) => name === down.name)!;
  const cause = down.lastError ? `: ${down.lastError.message}` : '.';
  return { state: 'stalled', reason: `The source ${headOf(outline, stage)} is down${cause}`, stage };
};

const awaitingFirstBatch: Rule = ({ recent, job, now }) => {
  if (recent.batches.length > 0) return undefined;
  const waitMs = (job!.dueAt ?? now) - now;
  const state = waitMs > 0 && waitMs < Infinity ? `is due in ${spanOf(waitMs)}` : 'is running';
  return { state: 'starting', reason: `The first batch ${state}.` };
};

const slow: Rule = (facts) => {
  const share = busyShare(facts);
  if (share <= 1 || (share <= MAX_CATCH_UP_SHARE && judgeBacklog(facts))) return undefined;
  const { reason, stage } = bottleneck(facts);
  return { state: 'falling-behind', reason: `${pace(facts)}. ${reason}`, stage };
};

const late: Rule = (facts) => {
  const { outline, recent } = facts;
  const delays = recent.batches
    .slice(-Math.ceil(recent.batches.length / 2))
    .map((batch) => batch.schedulingDelayMs);
  if (Math.min(...delays) <= outline.intervalMs) return undefined;
  return { state: 'catching-up', reason: `Batches start ${spanOf(delays.at(-1)!)} late. ${pace(facts)}.` };
};

function pace({ recent, outline }: Facts): string {
  const [spent, records] = [recent.mean(({ spentMs }) => spentMs), recent.mean(({ records }) => records)];
  return `On average a batch has ${countOf(records, 'record')} and takes ${spanOf(spent)}; one is due every ${spanOf(outline.intervalMs)}`;
}
