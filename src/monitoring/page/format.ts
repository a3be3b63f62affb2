// Numbers, times and stages in words. What is not known is a dash.
import type { StageOutline } from '../reports/status.js';

const UNKNOWN = '–';
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const timeOfDay = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const day = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium' });

export function count(n: number | undefined): string {
  if (n === undefined) return UNKNOWN;
  return n < 1e6 ? whole.format(n) : brief(n);
}

export function brief(n: number): string {
  return short.format(n);
}

export function rate(perSecond: number): string {
  return `${perSecond < 10 ? brief(Number(perSecond.toFixed(2))) : count(perSecond)}/s`;
}

export function plural(n: number, one: string, many = `${one}s`): string {
  return `${count(n)} ${n === 1 ? one : many}`;
}

export function duration(ms: number | undefined): string {
  if (ms === undefined) return UNKNOWN;
  if (ms < 999.5) return `${Number(Math.max(0, ms).toFixed(ms < 10 ? 1 : 0))} ms`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${Number((ms / 1000).toPrecision(ms < 10_000 ? 3 : 2))} s`;
  const both = (large: number, unit: string, small: number, subunit: string): string =>
    `${Math.floor(large)} ${unit}${small >= 1 ? ` ${Math.floor(small)} ${subunit}` : ''}`;
  if (seconds < 3600) return both(seconds / 60, 'min', seconds % 60, 's');
  if (seconds < 86_400) return both(seconds / 3600, 'h', (seconds / 60) % 60, 'min');
  return both(seconds / 86_400, 'd', (seconds / 3600) % 24, 'h');
}

/** In whole seconds, so that it does not flicker. */
export function age(ms: number): string {
  return duration(Math.max(1000, Math.round(ms / 1000) * 1000));
}

export function bytes(n: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, n)) / 3));
  return `${Number((n / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

/** In the reader's zone. It has milliseconds if it is one of a series whose `stepMs` needs them. */
export function clock(time: number, stepMs = 1000): string {
  const fraction = stepMs % 1000 === 0 ? '' : `.${String(Math.floor(time % 1000)).padStart(3, '0')}`;
  return timeOfDay.format(time) + fraction;
}

/** Like `clock`, with the date unless that is the same as `now`'s. */
export function moment(time: number, now: number): string {
  if (Number.isNaN(new Date(time).getTime())) return `${time} ms`;
  return day.format(time) === day.format(now) ? clock(time) : `${day.format(time)}, ${clock(time)}`;
}

export function stageName({ name, operator }: StageOutline): string {
  return name ?? operator;
}

/** Joins what is there. */
export function phrases(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' · ');
}
