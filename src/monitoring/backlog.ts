// Under backpressure the batches keep their time, and the delay shows only in what waits at the sources.
import type { BatchRecord } from './reports/observation.js';
import type { Verdict } from './reports/status.js';
import { bottleneck, headOf } from './blame.js';
import { busyShare, MIN_STALL_MS, type Facts } from './facts.js';
import { lagOf } from './words.js';

type Input = BatchRecord['inputs'][number];

/** Backpressure keeps a batch within its interval, so a job that it holds back looks about this busy. */
const SATURATED = 0.7;
/** This many full batches in a row are unlikely to be chance. */
const MIN_FULL = 3;

/** The verdict on the source in the worst state, if any is behind. */
export function judgeBacklog(facts: Facts): Verdict | undefined {
  const verdicts = facts.outline.sources.flatMap((_, index) => judgeSource(facts, index) ?? []);
  return verdicts.find(({ state }) => state === 'falling-behind') ?? verdicts.at(0);
}

function judgeSource(facts: Facts, index: number): Verdict | undefined {
  const { outline, recent } = facts;
  const { stage } = outline.sources[index];
  const inputs = recent.batches.map(({ inputs }) => inputs[index]);
  // The quiet batches before a backlog say nothing of its trend, or of its cause.
  const from = inputs.findLastIndex((input) => !isBacklog(input, outline.intervalMs)) + 1;
  const behind = inputs.slice(from);
  const period = { ...facts, recent: behind.length > 0 ? recent.last(behind.length) : recent };
  const isSaturated = busyShare(period) >= SATURATED;
  const source = `The source ${headOf(outline, stage)}`;
  const verdict = (state: Verdict['state'], evidence: string): Verdict => {
    const blame = isSaturated
      ? bottleneck(period)
      : {
          reason:
            'The job has time to spare, so a limit holds the source back: maxRate, or backpressure after a slow spell.',
          stage,
        };
    return { state, reason: `${source} ${evidence}. ${blame.reason}`, stage: blame.stage };
  };

  const [first, last] = [behind.at(0), inputs.at(-1)!];
  // A receiver's lag is only its buffer, which empties and fills whatever waits at the sender.
  const knowsLag = !last.isPushed && lagOf(last.lag) !== undefined;
  if (!knowsLag) {
    const isHeld = inputs.length >= MIN_FULL && inputs.every(({ isFull }) => isFull);
    if (!isHeld || !(isSaturated || from === 0)) return undefined;
    return verdict('falling-behind', 'has more to give than each batch takes');
  }
  if (!first) return undefined;
  const gap = `is ${lagOf(last.lag)} behind`;
  // One batch shows no trend: a burst of input looks like this, and so does the start of a slowdown.
  if (behind.length === 1)
    return busyShare(period) > 1
      ? verdict('falling-behind', gap)
      : { state: 'catching-up', reason: `${source} ${gap}.` };
  if (amountOf(last) >= amountOf(first))
    return verdict('falling-behind', `${gap}, and the gap is not closing`);
  const closing = `${gap}, and the gap is closing`;
  return isSaturated
    ? verdict('catching-up', closing)
    : { state: 'catching-up', reason: `${source} ${closing}.` };
}

/** Input goes on arriving while a batch is cut, so only more than a batch's worth counts. */
function isBacklog({ records, bytes = 0, lag }: Input, intervalMs: number): boolean {
  if (records === 0 && lag.records === undefined && lag.ms === undefined) return false;
  return (
    (lag.records ?? 0) > records ||
    (lag.bytes ?? 0) > bytes ||
    (lag.ms ?? 0) > Math.max(MIN_STALL_MS, 3 * intervalMs)
  );
}

function amountOf({ lag }: Input): number {
  return lag.records ?? lag.bytes ?? lag.ms ?? 0;
}
