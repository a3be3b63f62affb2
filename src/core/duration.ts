import { SetupError } from './errors.js';
import { preview } from './preview.js';

/** Milliseconds, or a number with a unit: `'250ms'`, `'10s'`, `'5m'`, `'1h'`, `'7d'`. */
export type Duration = number | string;

const UNIT_MS: Record<string, number> = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

/**
 * Converts seconds to milliseconds, for use as a `Duration`. Never throws.
 * @example
 * ```ts
 * lines.window({ window: seconds(30), slide: seconds(10) }).count().print();
 * ```
 */
export function seconds(n: number): number {
  return withoutFloatNoise(n * UNIT_MS.s);
}

/**
 * Converts minutes to milliseconds, for use as a `Duration`. Never throws.
 * @example
 * ```ts
 * lines.window({ window: minutes(5), slide: minutes(1) }).count().print();
 * ```
 */
export function minutes(n: number): number {
  return withoutFloatNoise(n * UNIT_MS.m);
}

/** A duration as whole milliseconds above zero. `what` opens the error message. */
export function parseDuration(duration: unknown, what: string): number {
  const match = typeof duration === 'string' && /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)?$/.exec(duration.trim());
  const ms = match ? withoutFloatNoise(Number(match[1]) * UNIT_MS[match[2] ?? 'ms']) : duration;
  if (typeof ms === 'number' && Number.isSafeInteger(ms) && ms > 0) return ms;
  throw new SetupError(
    `${what} is ${preview(duration)}, which is not a duration. ` +
      `Use whole milliseconds above zero, or a string such as '250ms', '10s', '5m' or '1h'.`,
  );
}

/** Milliseconds in the largest unit that divides them. */
export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNIT_MS).find(([, size]) => ms >= size && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

/** A time as an ISO date, or in milliseconds if no date is that far off. */
export function formatTime(time: number): string {
  return new Date(time).toJSON() ?? `${time} ms`;
}

/** The longest duration of which both are multiples. */
export function commonDivisor(aMs: number, bMs: number): number {
  return bMs === 0 ? aMs : commonDivisor(bMs, aMs % bMs);
}

/** 1.1 * 1000 is 1100.0000000000002. */
function withoutFloatNoise(ms: number): number {
  return Math.abs(ms - Math.round(ms)) < 1e-6 ? Math.round(ms) : ms;
}
