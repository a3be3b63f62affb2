// The top of the page, and the tab's title: how the job is doing, or that we cannot tell.
import type { JobStatus, Verdict } from '../reports/status.js';
import { explain, hasStatus, HttpError } from './api.js';
import { byId, fact, h, say, show } from './dom.js';
import { age, clock, count, duration, phrases, stageName } from './format.js';

/** Each has a shape as well as a colour. */
const LOOKS: Record<Verdict['state'] | 'unknown', { words: string; sign: string }> = {
  starting: { words: 'Starting', sign: 'M12 20h.1M20 20h.1M28 20h.1' },
  'keeping-up': { words: 'Keeping up', sign: 'm12 21 5.5 5.5L28 15' },
  'catching-up': { words: 'Catching up', sign: 'm13 13 7 7-7 7m9-14 7 7-7 7' },
  'falling-behind': { words: 'Falling behind', sign: 'M20 11v11m0 7v.1' },
  stalled: { words: 'Stalled', sign: 'm14 14 12 12m0-12L14 26' },
  unknown: { words: 'Unknown', sign: 'M15 16a5 5 0 1 1 7.5 4.3Q20 21.5 20 23m0 6v.1' },
};

export function showVerdict(status: JobStatus): void {
  const { verdict, totals } = status;
  const blamed = verdict.stage === undefined ? undefined : status.stages[verdict.stage];
  const lateErrors = status.errors.some(({ time }) => status.time - time < 300_000);
  headline(verdict.state, LOOKS[verdict.state].words, status.job);
  show(byId('job'), status.job, h('small', `a batch every ${duration(status.batchIntervalMs)}`));
  show(
    byId('reason'),
    h('p', { 'data-key': verdict.state }, withWholeFigures(verdict.reason)),
    h(
      'p.links',
      blamed && h('a', { href: `#stage-${blamed.id}`, 'data-key': 'stage' }, `Go to ${stageName(blamed)}`),
      lateErrors &&
        h('a', { href: '#errors-title' }, `Last error ${age(status.time - status.errors[0].time)} ago`),
    ),
  );
  const total = (name: string, n: number, matters = false): HTMLElement =>
    fact(name, count(n), matters && n > 0);
  show(
    byId('totals'),
    total('Queued', status.queuedBatches, true),
    total('Batches', totals.batches),
    total('Records', totals.records),
    total('Dead letters', totals.deadLetters, true),
    total('Recoveries', totals.recoveries, true),
    fact('Counted over', age(status.time - totals.since)),
  );
}

export function showFailure(error: unknown, last?: { status: JobStatus; heardAt: number }): void {
  const words = hasStatus(error, 401)
    ? 'Token needed'
    : error instanceof HttpError
      ? 'No status'
      : 'Connection lost';
  withhold(words, explain(error), last);
}

/** Puts `words` in the verdict's place, and says how old the rest of the page is. */
export function withhold(words: string, why: string, last?: { status: JobStatus; heardAt: number }): void {
  headline('unknown', words, last?.status.job);
  const was = last && LOOKS[last.status.verdict.state].words.toLowerCase();
  show(
    byId('reason'),
    h('p', { 'data-key': words }, why),
    last &&
      h(
        'p',
        { 'data-key': 'age' },
        `The figures here are from ${clock(last.heardAt)}, when the job was ${was}.`,
      ),
  );
}

/** A hidden tab does not ask, so its title must not go on giving a verdict. */
export function restTitle(job: string | undefined): void {
  document.title = phrases(job, 'Millrace');
}

function headline(state: keyof typeof LOOKS, words: string, job: string | undefined): void {
  document.body.dataset.verdict = state;
  document.title = phrases(words, job, 'Millrace');
  byId('sign').setAttribute('d', LOOKS[state].sign);
  say(byId('headline'), words);
}

/** So that a line does not break between a number and its unit. */
function withWholeFigures(sentence: string): string {
  return sentence.replace(/(?<=\d) (?=(?:ms|s|min|h|[kMGT]?B)\b)/g, '\u00a0');
}
