// Each event-time operator: how far its watermark has got, what holds it back, and what came too late.
import type { JobStatus } from '../reports/status.js';
import { byId, fact, h, show } from './dom.js';
import { age, count, moment } from './format.js';

export function showWatermarks({ watermarks = [], stages, time: now }: JobStatus): void {
  const rows = watermarks.map(({ name, stage, time, lagMs, lateRecords, heldBy }) =>
    h(
      'li.watermark',
      { 'data-key': String(stage) },
      h('div', h('h3', name), h('p.quiet', `${stages[stage].operator} · stage ${stage}`)),
      h(
        'dl',
        fact('Watermark', time === undefined ? 'none yet' : moment(time, now)),
        fact(
          (lagMs ?? 0) < 0 ? 'Ahead of the clock' : 'Behind the clock',
          lagMs === undefined ? '–' : age(Math.abs(lagMs)),
        ),
        fact('Late records', count(lateRecords), lateRecords > 0),
        fact('Held by', heldBy ?? (time === undefined ? '–' : 'nothing: all input is idle')),
      ),
    ),
  );
  byId('event-time').hidden = rows.length === 0;
  show(byId('watermarks'), ...rows);
}
