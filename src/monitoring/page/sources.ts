// Each source: what it reads, how fast, what waits, and its last error.
import type { JobStatus, Lag } from '../reports/status.js';
import { byId, fact, h, show } from './dom.js';
import { fault } from './faults.js';
import { bytes, duration, phrases, plural, rate } from './format.js';

export function showSources({ sources, verdict, time }: JobStatus): void {
  const rows = sources.map(({ name, stage, origin, state, recordsPerSecond, lag, lastError }) =>
    h(
      'li.source',
      { 'data-key': String(stage) },
      h('header', h('h3', name), h(stage === verdict.stage ? 'code.warn' : 'code', state)),
      h('p.quiet', origin),
      h('dl.counts', fact('Rate', rate(recordsPerSecond)), fact('Lag', lagInWords(lag))),
      lastError && fault(lastError, time),
    ),
  );
  show(byId('sources'), ...rows);
}

function lagInWords(lag: Lag): string {
  if ((lag.records ?? lag.bytes ?? lag.ms) === undefined) return 'not known';
  const waiting = phrases(
    !!lag.records && plural(lag.records, 'record'),
    !!lag.bytes && bytes(lag.bytes),
    !!lag.ms && `${duration(lag.ms)} behind`,
  );
  return waiting || 'none';
}
