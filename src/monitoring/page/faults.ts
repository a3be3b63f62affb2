// Errors that the job has outlasted.
import type { Fault, JobStatus } from '../reports/status.js';
import { byId, h, isSelected, show } from './dom.js';
import { age, clock, phrases, plural } from './format.js';

const SHOWN = 3;

export function showErrors({ errors, time: now }: JobStatus): void {
  const box = byId('errors');
  // A new error would push the one being copied out of its place.
  if (isSelected(box)) return;
  const earlier = errors.slice(SHOWN).map((error) => fault(error, now));
  show(
    box,
    ...errors.slice(0, SHOWN).map((error) => fault(error, now)),
    earlier.length > 0 && h('details', h('summary', plural(earlier.length, 'earlier error')), ...earlier),
    errors.length === 0 && h('p.quiet', 'None.'),
  );
}

export function fault({ time, message }: Fault, now?: number): HTMLElement {
  return h(
    'div.fault',
    { 'data-key': String(time) },
    h('p.quiet', phrases(clock(time), now !== undefined && `${age(now - time)} ago`)),
    h('p.message', message),
  );
}
